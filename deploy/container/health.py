"""The container's health check: its exit status is 0 while ``/healthz`` answers 200."""

import os
import ssl
import sys
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection

from deploy.container import ADDRESS_VARIABLE, token_file

_PATIENCE = 8  # seconds


def problem() -> str | None:
    port, token = int(os.environ[ADDRESS_VARIABLE].rpartition(":")[2]), os.environ.get("MESHTRACK_TOKEN")
    with suppress(OSError):
        token = token or token_file().read_text("utf-8-sig")
    headers = {"Authorization": f"Bearer {token.strip()}"} if token else {}
    unchecked = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # a certificate would be for a name, not for loopback
    unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
    failures = []
    for connection in (
        HTTPConnection("127.0.0.1", port, timeout=_PATIENCE),
        HTTPSConnection("127.0.0.1", port, timeout=_PATIENCE, context=unchecked),
    ):
        try:
            with closing(connection):
                connection.request("GET", "/healthz", headers=headers)
                answer = connection.getresponse()
                return None if answer.status == 200 else f"{answer.status}: {answer.read(200).decode()}"
        except (OSError, HTTPException) as error:
            failures.append(error)
    return f"no answer: {failures[0]}"


if __name__ == "__main__":
    sys.exit(problem())
