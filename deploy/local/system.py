"""What running many processes on one machine needs of its system."""

import resource
import signal
import socket
from contextlib import ExitStack, suppress

from meshtrack.site import Site


def reserve_address(holder: ExitStack) -> str:
    """A free loopback address, kept bound but idle until ``holder`` closes."""
    reservation = holder.enter_context(socket.socket())
    reservation.bind(("127.0.0.1", 0))
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return f"127.0.0.1:{reservation.getsockname()[1]}"


def allow_open_files(site: Site) -> None:
    count = 20 * len(site.nodes) + 256
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        with suppress(ValueError, OSError):  # the run may fit all the same, and says so if it does not
            resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))


def describe_exit(status: int) -> str:
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"
