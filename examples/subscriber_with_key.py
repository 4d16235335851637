import json
import sys

import zmq
from zmq.auth import load_certificate

tracks = zmq.Context().socket(zmq.SUB)
tracks.curve_publickey, tracks.curve_secretkey = load_certificate(sys.argv[3])  # client-NAME.key_secret
tracks.curve_serverkey, _ = load_certificate(sys.argv[4])  # center.key, or the agent's node-ID.key
tracks.connect(sys.argv[1])
tracks.subscribe(sys.argv[2])
while picture := json.loads(tracks.recv_multipart()[1]):
    print({track["id"]: track["position"] for track in picture["tracks"]}, flush=True)
