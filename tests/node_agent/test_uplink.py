from contextlib import ExitStack, closing

import msgpack
import zmq

from emulator.cluster.local_site import reserve_address
from meshtrack.links import Links
from meshtrack.site import site_from_document
from meshtrack.wire_messages import Health, Report
from node_agent.uplink import BUFFER, Uplink


def test_with_the_center_down_only_the_newest_reports_wait():
    site = site_from_document({"node": [{"id": "a", "position": [0, 0]}]})
    with ExitStack() as stack, closing(Links(site)) as links:
        address = reserve_address(stack)
        dialer = links.dial(zmq.DEALER, {"the center": address})
        uplink = Uplink(dialer)
        for step in range(100):
            uplink.send(Report("a", step, [], [], Health()))
        center = links.listen(zmq.ROUTER, address, "the center")
        assert dialer.socket.poll(30_000, zmq.POLLOUT)
        uplink.send(Report("a", 100, [], [], Health()))
        steps = [msgpack.unpackb(center.recv_multipart()[1])[3] for _ in range(BUFFER)]
    assert (steps, uplink.dropped) == (list(range(101 - BUFFER, 101)), 101 - BUFFER)
