"""``meshtrack run``."""

import logging
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from deploy.local.one_machine import one_machine_site, service_unit
from deploy.local.supervisor import Supervisor
from deploy.local.system import allow_open_files
from fusion_center.history import DEFAULT_DAYS, DaysOption, HistoryOption
from fusion_center.recording.options import DEFAULT_MAX_BYTES, MaxBytesOption, RecordOption, RetentionOption
from fusion_center.web.options import (
    CertificateOption,
    HttpOption,
    KeyOption,
    NoHttpOption,
    ProxyOption,
    TokenFileOption,
)
from meshtrack.errors import InputError
from meshtrack.network.keys import folder_in_use
from meshtrack.runtime.event_loop import Stopped, stoppable_loop
from meshtrack.runtime.service import JsonLinesOption, KeysOption, SeedOption, SiteArgument
from meshtrack.site import load_site
from node_agent.drivers.ports import STANDARD_INPUT


def run(
    site_file: SiteArgument,
    jsonl: JsonLinesOption = None,
    seed: SeedOption = 0,
    http: HttpOption = None,
    token_file: TokenFileOption = None,
    trusted_proxy: ProxyOption = None,
    tls_cert: CertificateOption = None,
    tls_key: KeyOption = None,
    no_http: NoHttpOption = False,
    record: RecordOption = None,
    max_bytes: MaxBytesOption = DEFAULT_MAX_BYTES,
    retention: RetentionOption = None,
    history: HistoryOption = None,
    history_days: DaysOption = DEFAULT_DAYS,
    keys: KeysOption = None,
    print_service: Annotated[
        bool,
        typer.Option(
            "--print-service", help="Print a systemd unit that starts this command at boot, and run nothing."
        ),
    ] = False,
) -> None:
    """Run a whole site on this machine: the center, and an agent for each node.

    It is for sensors that are on the network, or plugged into this machine. The site file needs no addresses
    and no [center]. A process that dies is restarted, and Ctrl-C stops them all.

    Examples:
        meshtrack run site.toml
        meshtrack run site.toml --history history.sqlite --record recording --record-limit 2GB
    """
    site = load_site(site_file)
    shared = _options({"seed": seed, "keys": folder_in_use(site, keys)})
    own = _options(
        {
            "jsonl": jsonl,
            "http": http,
            "token-file": token_file,
            "trusted-proxy": trusted_proxy,
            "tls-cert": tls_cert,
            "tls-key": tls_key,
            "no-http": no_http,
            "record": record,
            "record-file-size": None if max_bytes == DEFAULT_MAX_BYTES else max_bytes,
            "record-limit": retention,
            "history": history,
            "history-days": None if history_days == DEFAULT_DAYS else str(history_days),
        }
    )
    piped = [name for name, node in site.nodes.items() if node.sensor.port == STANDARD_INPUT]
    if len(piped) > (0 if print_service else 1):
        reason = "a service has none" if print_service else f"so does node {piped[0]!r}"
        raise InputError(
            f"{site.source}: node {piped[-1]!r} reads standard input, but {reason}; "
            "give it a port such as 'udp://127.0.0.1:5700'"
        )
    if print_service:
        print(service_unit(["run", str(site_file.absolute()), *shared, *own]), end="")
        return
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    allow_open_files(site)
    with ExitStack() as stack, suppress(Stopped):
        loop = stack.enter_context(stoppable_loop())
        supervisor = stack.enter_context(
            closing(Supervisor(loop, one_machine_site(site, stack), site.source))
        )
        supervisor.launch(None, [*shared, *own])
        for name in site.nodes:
            supervisor.launch(name, shared, piped=name in piped)
        loop.wait()


def _options(values: dict[str, object]) -> list[str]:
    """Paths become absolute, as the processes start in another folder."""
    words = []
    for name, value in values.items():
        if isinstance(value, Path) and str(value) != "-":
            value = value.absolute()
        if value:
            words.append(f"--{name}" if value is True else f"--{name}={value}")
    return words
