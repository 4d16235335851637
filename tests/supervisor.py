"""A stand-in for the one route of Home Assistant's Supervisor that the app uses, on loopback or a socket."""

import json
import socketserver
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler

TOKEN = "a-token-of-the-supervisor"
NO_SERVICE = 400, {"result": "error", "message": "Service not enabled"}


def service(**fields):
    data = {"addon": "core_mosquitto", "ssl": False, "protocol": "3.1.1"}
    return 200, {"result": "ok", "data": data | fields}


@contextmanager
def supervisor(answer, socket=None):
    """Gives its address. ``answer`` is the status and body of /services/mqtt. The socket needs no token."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            known = socket or self.headers["Authorization"] == f"Bearer {TOKEN}"
            status, body = answer if known and self.path == "/services/mqtt" else (401, "401: Unauthorized")
            self.send_response_only(status)
            self.end_headers()
            self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    kind = socketserver.UnixStreamServer if socket else socketserver.TCPServer
    with kind(str(socket) if socket else ("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.02])
        thread.start()
        try:
            yield socket or "{}:{}".format(*server.server_address)
        finally:
            server.shutdown()
            thread.join()
