"""A real reverse proxy on loopback, set up as the manual says."""

import getpass
import os
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.waiting import until

SOURCE = "127.0.0.2"  # where its requests come from, so that they differ from a test's own
INGRESS = "/api/hassio_ingress/x-1Y_z/"
# Like Home Assistant's ingress, this passes the browser's headers on, and adds its own.
_INGRESS_HEADERS = f"""
proxy_set_header X-Ingress-Path {INGRESS[:-1]};
proxy_set_header X-Forwarded-Host $http_host;
proxy_set_header X-Forwarded-For $remote_addr;
proxy_set_header X-Remote-User-Id 0123;
add_header X-Frame-Options SAMEORIGIN;
"""
_SETTINGS = """
daemon off; master_process off; user {user}; pid pid; error_log stderr; events {{}}
http {{
    access_log off; {temporary}
    server {{
        listen {address}; proxy_bind {source};
        location = / {{
            default_type text/html; return 200 '<iframe src="{prefix}" width=1100 height=700></iframe>';
        }}
        {location}
    }}
}}
"""


@contextmanager
def nginx(folder, address, upstream, *, ingress=False):
    """Gives the URL under which it serves the URL ``upstream``. Its own page, at /, has that in a frame."""
    if not (program := shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("nginx is not installed")
    manual = (Path(__file__).parents[1] / "docs" / "security.md").read_text()
    location = re.search(r"```nginx\n(.*?)```", manual, re.DOTALL)[1]
    location, prefix = location.replace("http://127.0.0.1:8600/", upstream), "/meshtrack/"
    if ingress:
        location, prefix = location.replace(f"{prefix} {{", f"{INGRESS} {{{_INGRESS_HEADERS}"), INGRESS
    temporary = " ".join(
        f"{kind}_temp_path .;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    values = {"address": address, "location": location, "prefix": prefix, "temporary": temporary}
    (folder / "nginx.conf").write_text(_SETTINGS.format(user=getpass.getuser(), source=SOURCE, **values))

    def listens():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", int(address.partition(":")[2]))) == 0

    with subprocess.Popen([program, "-e", "stderr", "-p", folder, "-c", "nginx.conf"]) as process:
        try:
            until(listens)
            yield f"http://{address}{prefix}"
        finally:
            process.kill()
