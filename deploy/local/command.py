"""``meshtrack run``."""

import logging
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from deploy.local.one_machine import service_unit
from deploy.local.running import LocalSite, piped_node
from deploy.local.supervisor import Program, Supervisor
from fusion_center.history import DEFAULT_DAYS, DaysOption, HistoryOption
from fusion_center.recording.options import DEFAULT_MAX_BYTES, MaxBytesOption, RecordOption, RetentionOption
from fusion_center.state import StateOption, make_folder
from fusion_center.web.address import listen
from fusion_center.web.options import (
    CertificateOption,
    CorrectionsOption,
    HttpOption,
    KeyOption,
    NoHttpOption,
    ProxyOption,
    TokenFileOption,
    read_certificate,
    read_token,
)
from meshtrack.errors import InputError
from meshtrack.network.keys import folder_in_use
from meshtrack.runtime.event_loop import Stopped, stoppable_loop
from meshtrack.runtime.service import JsonLinesOption, KeysOption, SeedOption, SiteArgument
from meshtrack.site import load_site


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
    state: StateOption = None,
    corrections: CorrectionsOption = False,
    keys: KeysOption = None,
    edit: Annotated[
        bool,
        typer.Option(
            "--edit",
            help="Let the page change the site, whose file need not exist yet. Saving applies it at once. "
            "Whoever can open the page can then edit.",
        ),
    ] = False,
    print_service: Annotated[
        bool,
        typer.Option(
            "--print-service", help="Print a systemd unit that starts this command at boot, and run nothing."
        ),
    ] = False,
) -> None:
    """Run a whole site on this machine: the center, and an agent for each node.

    It is for sensors that are on the network, or plugged into this machine. The site file needs no addresses
    and no [center]. A process that dies or hangs is restarted, and Ctrl-C stops them all.

    Examples:
        # Set a site up in the browser, and watch it
        meshtrack run site.toml --edit
        meshtrack run site.toml
        meshtrack run site.toml --history history.sqlite --record recording --record-limit 2GB
    """
    if edit and no_http:
        raise InputError("--edit excludes --no-http")
    site = None if edit else load_site(site_file)
    shared = _options({"seed": seed})
    serving = _options(
        {
            "http": http,
            "token-file": token_file,
            "trusted-proxy": trusted_proxy,
            "tls-cert": tls_cert,
            "tls-key": tls_key,
            "no-http": no_http,
        }
    )
    own = _options(
        {
            "jsonl": jsonl,
            "record": record,
            "record-file-size": None if max_bytes == DEFAULT_MAX_BYTES else max_bytes,
            "record-limit": retention,
            "history": history,
            "state": state,
            "corrections": corrections or edit,
            "history-days": None if history_days == DEFAULT_DAYS else str(history_days),
        }
    )
    if print_service:
        if site:
            piped_node(site, as_a_service=True)
        more = _options({"keys": folder_in_use(site, keys) if site else keys, "edit": edit})
        print(service_unit(["run", str(site_file.absolute()), *shared, *more, *serving, *own]), end="")
        return
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    if state is None:
        own += _default_state(site_file)
    with ExitStack() as stack, suppress(Stopped):
        loop = stack.enter_context(stoppable_loop())
        supervisor = stack.enter_context(closing(Supervisor(loop, site_file, strict=not edit)))
        if site:
            center = Program(None, [*serving, *own])
            stack.enter_context(closing(LocalSite(supervisor, center, shared, keys))).run(site)
        else:
            from deploy.local.editing import Editing  # it needs extras

            token, tls = read_token(token_file), read_certificate(tls_cert, tls_key)
            listener = stack.enter_context(listen(http, token, tls, trusted_proxy))
            editing = Editing(site_file, loop, stack)
            center = editing.behind_the_page(Program(None, own), listener)
            local = stack.enter_context(closing(LocalSite(supervisor, center, shared, keys)))
            editing.serve(local, listener, token)
        loop.wait()


def _default_state(site_file: Path) -> list[str]:
    folder = site_file.with_name(f"{site_file.stem}.state")
    try:
        make_folder(folder)
    except InputError as error:
        logging.warning("%s; so who is where, and the history, will not outlast a restart", error)
        return []
    return _options({"state": folder})


def _options(values: dict[str, object]) -> list[str]:
    """Paths become absolute, as the processes start in another folder."""
    words = []
    for name, value in values.items():
        if isinstance(value, Path) and str(value) != "-":
            value = value.absolute()
        if value:
            words.append(f"--{name}" if value is True else f"--{name}={value}")
    return words
