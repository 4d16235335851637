"""``meshtrack run --edit`` on the volume's site. Arguments are passed on to it."""

import os
import secrets
import signal
import sys
from contextlib import suppress
from pathlib import Path

from deploy.container import ADDRESS_VARIABLE, data_folder, token_file
from deploy.container.supervisor import NoBrokerError, ask_for_broker
from fusion_center.web.address import TOKEN_VARIABLE
from meshtrack import cli
from meshtrack.feeds.offered import BROKER_VARIABLE

PROXY_VARIABLE, SUPERVISOR_VARIABLE = "MESHTRACK_TRUSTED_PROXY", "MESHTRACK_SUPERVISOR"
USER = 1000  # and its group, as in the Dockerfile

_SERIAL_PORTS = ("ttyUSB*", "ttyACM*", "ttyAMA*", "ttyS*")


def main() -> None:
    # The first process of a container ignores a signal that it has no handler for.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    site, address = data_folder() / "site.toml", os.environ[ADDRESS_VARIABLE]
    if supervisor := os.environ.get(SUPERVISOR_VARIABLE):
        _offer_broker(supervisor)
    try:
        if os.geteuid() == 0:
            _give_up_root(site.parent)
        access = _access(address, is_new=not site.exists())
    except OSError as error:
        advice = f"the volume must be writable by user {os.geteuid() or USER}"
        _say(f"meshtrack: error: {error.filename or site.parent}: {error.strerror}; {advice}")
        sys.exit(2)
    sys.argv[1:1] = ["run", str(site), "--edit", f"--http={address}", *access]
    cli.main()


def _offer_broker(supervisor: str) -> None:
    try:
        os.environ[BROKER_VARIABLE] = ask_for_broker(supervisor)
    except NoBrokerError as error:
        _say(
            f"Home Assistant offers no MQTT broker: {error}. For the counts to appear there, install the "
            "Mosquitto broker app and restart this one, or name a broker on the page."
        )


def _give_up_root(folder: Path) -> None:
    """Home Assistant makes and restores the volume as root, so the app starts as root to take it over."""
    os.chown(folder, USER, USER)
    for _, folders, files, descriptor in os.fwalk(folder):
        for name in (*folders, *files):
            with suppress(OSError):  # such as a certificate that is mounted read-only
                os.chown(name, USER, USER, dir_fd=descriptor, follow_symlinks=False)
    ports = [port for pattern in _SERIAL_PORTS for port in Path("/dev").glob(pattern)]
    os.setgroups(sorted({*os.getgroups(), *(port.stat().st_gid for port in ports)} - {0}))
    os.setgid(USER)
    os.setuid(USER)


def _access(address: str, *, is_new: bool) -> list[str]:
    """The options that say who is admitted. With no proxy and no token, this makes a token."""
    if proxy := os.environ.get(PROXY_VARIABLE):
        return [f"--trusted-proxy={proxy}"]
    if os.environ.get(TOKEN_VARIABLE):
        return []
    file = token_file()
    if not (file.exists() and file.stat().st_size):
        with open(file, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
            print(secrets.token_hex(16), file=stream, flush=True)
            os.fsync(stream.fileno())
        is_new = True
    # Logs get passed around, so the token is shown only until the owner has used it to make a site.
    token = file.read_text("utf-8-sig", errors="replace").strip() if is_new else "TOKEN"
    _say(f"Open http://localhost:{address.rpartition(':')[2]}/?token={token}")
    _say(f"From another machine, put this one's name in place of localhost. The token is kept in {file}.")
    return [f"--token-file={file}"]


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
