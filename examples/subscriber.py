import json
import sys

import zmq

tracks = zmq.Context().socket(zmq.SUB)
tracks.connect(sys.argv[1])  # a `publish` address, such as tcp://127.0.0.1:5601
tracks.subscribe(sys.argv[2])  # mesh or center from the center, node from an agent
while picture := json.loads(tracks.recv_multipart()[1]):
    print({track["id"]: track["position"] for track in picture["tracks"]}, flush=True)
