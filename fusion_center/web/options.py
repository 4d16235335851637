"""The command-line options of whatever serves the dashboard."""

import os
import re
import ssl
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from fusion_center.web.address import TOKEN_VARIABLE
from meshtrack.cli import missing_extra
from meshtrack.errors import InputError
from meshtrack.feeds.tls import load_identity
from meshtrack.network.hosts import DASHBOARD_PORT

HttpOption = Annotated[
    str | None,
    typer.Option(
        "--http",
        metavar="[HOST:]PORT",
        help="Where the dashboard listens. For other machines to reach it, give a host such as "
        "0.0.0.0, and a token. A host name stands for every IPv4 interface. Default: "
        f"127.0.0.1:{DASHBOARD_PORT}, or a free port if that is taken.",
    ),
]
TokenFileOption = Annotated[
    Path | None,
    typer.Option(
        "--token-file",
        metavar="FILE",
        help="A file with the token, a password of 16 to 512 characters, that browsers and HTTP "
        f"clients must give. Default: ${TOKEN_VARIABLE}, if it is set.",
    ),
]
CorrectionsOption = Annotated[
    bool,
    typer.Option(
        "--corrections",
        help="Let whoever has the token, or comes by the trusted proxy, correct a zone's count. "
        "Without either, that is allowed anyway.",
    ),
]
ProxyOption = Annotated[
    str | None,
    typer.Option(
        "--trusted-proxy",
        metavar="IP",
        help="The address of a reverse proxy that signs its users in. It needs no token, and if there is "
        "none, nobody else is admitted.",
    ),
]
CertificateOption = Annotated[
    Path | None,
    typer.Option("--tls-cert", metavar="FILE", help="Serve HTTPS with this certificate, in PEM form."),
]
KeyOption = Annotated[
    Path | None,
    typer.Option(
        "--tls-key",
        metavar="FILE",
        help="The certificate's key, with no password, unless the certificate's file holds it too.",
    ),
]
NoHttpOption = Annotated[bool, typer.Option("--no-http", help="Serve no dashboard and no HTTP feeds.")]


def read_token(file: Path | None) -> str | None:
    """The token from a file, or else from the environment."""
    if file is not None:
        with file.open("rb") as stream:
            token = stream.read(4096).decode("utf-8-sig", errors="replace").strip()
    elif not (token := os.environ.get(TOKEN_VARIABLE, "").strip()):
        return None
    if not re.fullmatch(r"[!-~]{16,512}", token):
        raise InputError(
            f"{file or TOKEN_VARIABLE}: expected a token of 16 to 512 ASCII characters with no space; "
            "openssl rand -hex 16 makes one"
        )
    return token


def read_certificate(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        if key is not None:
            raise InputError("--tls-key needs --tls-cert")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    load_identity(context, certificate, key)
    return context


def why_no_dashboard(*, required: bool) -> str | None:
    """What to install, if the server's libraries are missing. That is an error if it is ``required``."""
    try:
        import_module("fusion_center.web.server")
    except ModuleNotFoundError as error:
        if required or (advice := missing_extra(error)) is None:
            raise
        return f"no dashboard: {advice}"
    return None
