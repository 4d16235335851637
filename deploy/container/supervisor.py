"""Asking Home Assistant's Supervisor for the MQTT broker that another app provides."""

import json
import os
import socket
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from urllib.parse import quote

from pydantic import BaseModel

_PATIENCE = 20  # seconds


class NoBrokerError(Exception):
    """Its message says why, and holds no secret."""


class _Service(BaseModel):
    host: str
    port: int
    ssl: bool = False
    username: str | None = None
    password: str | None = None


def ask_for_broker(supervisor: str) -> str:
    """The broker's URL, login included. ``supervisor`` is the API's ``HOST[:PORT]``."""
    try:
        answer = json.loads(_get(supervisor, "/services/mqtt"))
        if answer["result"] != "ok":
            raise NoBrokerError(f"the Supervisor says {answer['message']!r}")
        service = _Service.model_validate(answer["data"])
    except (OSError, HTTPException) as error:
        raise NoBrokerError(f"the Supervisor does not answer ({error})") from None
    except (ValueError, LookupError, TypeError):
        raise NoBrokerError("the Supervisor's answer is not understood") from None
    login = ":".join(quote(word, safe="") for word in (service.username, service.password) if word)
    host = f"[{service.host}]" if ":" in service.host else service.host
    return f"mqtt{'s' * service.ssl}://{f'{login}@' if service.username else ''}{host}:{service.port}"


def _get(supervisor: str, path: str) -> bytes:
    """Newer Supervisors give each app a socket, which needs no token, and mean to retire the other way."""
    token = os.environ.pop("SUPERVISOR_TOKEN", "")  # nothing else here has a use for it
    os.environ.pop("HASSIO_TOKEN", None)  # its old name
    with closing(HTTPConnection(supervisor, timeout=_PATIENCE)) as connection:
        if own_socket := os.environ.get("SUPERVISOR_SOCKET"):
            connection.sock, token = socket.socket(socket.AF_UNIX), ""
            connection.sock.settimeout(_PATIENCE)
            connection.sock.connect(own_socket)
        connection.request("GET", path, headers={"Authorization": f"Bearer {token}"} if token else {})
        return connection.getresponse().read()
