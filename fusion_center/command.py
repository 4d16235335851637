"""``meshtrack center``."""

import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
import zmq

from fusion_center.center import Center, Snapshot
from fusion_center.history import DEFAULT_DAYS, DaysOption, HistoryOption
from fusion_center.history.keeper import Keeper, keeping
from fusion_center.receipts import Receipts
from fusion_center.recording.options import DEFAULT_MAX_BYTES, MaxBytesOption, RecordOption, RetentionOption
from fusion_center.sinks import counting, logging_sensor_changes, publishing
from fusion_center.stage import EmulatedStage
from fusion_center.state import HISTORY_FILE, State, StateOption, make_folder
from fusion_center.web.address import Listener, listen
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
    why_no_dashboard,
)
from meshtrack.errors import InputError
from meshtrack.filters import make_bare_filter
from meshtrack.network.keys import load_keys
from meshtrack.network.messages import Report, Resent
from meshtrack.presence import holds_people
from meshtrack.runtime.emulator_link import EmulatorLink, inbox_class
from meshtrack.runtime.pace import wall_clock_ticks
from meshtrack.runtime.service import (
    EmulatorOption,
    JsonLinesOption,
    KeysOption,
    SeedOption,
    SiteArgument,
    log_totals,
    running_service,
    take_corrections,
)
from meshtrack.runtime.timekeeper import PROBATION
from meshtrack.site import load_site
from meshtrack.tracking.garbage import collect_in_proportion

if TYPE_CHECKING:
    from fusion_center.recording.recorder import Recorder


def center(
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
    emulator_fd: EmulatorOption = None,
    http_socket: Annotated[int | None, typer.Option(hidden=True, help="Internal: the emulator's.")] = None,
    truth: Annotated[Path | None, typer.Option(hidden=True, help="Internal: the emulator's.")] = None,
) -> None:
    """Run the fusion center, with the dashboard.

    It gathers the nodes' tracks, runs a filter of its own on all their scans, and publishes both. The nodes
    go on tracking without it. The site file needs a [center] table, and the dashboard the 'center' extra.
    Ctrl-C stops it.

    Examples:
        meshtrack center site.toml
        # Keep a recording, and let other machines see the dashboard
        meshtrack center site.toml --record walk --http 0.0.0.0:8600 --token-file token.txt
    """
    site = load_site(site_file)
    collect_in_proportion(site)
    if site.center is None:
        raise InputError(
            f'{site.source} has no center; add [center] with address = "127.0.0.1:5600" or alike'
        )
    wants_http = bool(http or token_file or tls_cert or trusted_proxy)
    if no_http and wants_http:
        raise InputError("--no-http excludes --http and --token-file, and --tls-cert and --trusted-proxy too")
    tls = read_certificate(tls_cert, tls_key)
    no_dashboard = "no dashboard" if no_http else why_no_dashboard(required=wants_http)
    token = None if no_dashboard or emulator_fd else read_token(token_file)
    if state:
        make_folder(state)
        history = history or state / HISTORY_FILE
    with running_service(site, load_keys(site, None, keys)) as service:
        keep = service.resources.enter_context
        reports = service.links.listen(
            zmq.ROUTER, site.center.address, "the center", allowed=lambda known: known.of_nodes(site.nodes)
        )
        opening = listen(http, token, tls, trusted_proxy) if http_socket is None else _inherit(http_socket)
        listener = None if no_dashboard else keep(opening)
        inbox = inbox_class(emulator_fd)(reports, site, site.nodes, (Report.kind, Resent.kind), service.loop)
        new_filter = partial(make_bare_filter, site, site.filter.center, seed)
        probation = PROBATION if emulator_fd is None else 0
        running = Center(site, new_filter, inbox, service.links.refusals, service.clock, probation)
        emulator = (
            None
            if emulator_fd is None
            else EmulatorLink(emulator_fd, site, service.loop, inbox, service.clock)
        )
        kept = None
        if state and holds_people(site):
            kept = keep(closing(State(state, running.presence, service.clock())))
        publisher = service.publisher(site.center.publish, jsonl)
        present, publish = counting(site, kept.resumed if kept else ()), publishing(publisher)
        keeper = keep(keeping(site, history, history_days)) if history else None
        sinks, recorder, dashboard = [logging_sensor_changes()], None, None
        if kept:
            sinks.append(kept)
        if record:
            from fusion_center.recording.recorder import open_recorder

            recorder = keep(open_recorder(site, record, seed, max_bytes=max_bytes, retention=retention))
            sinks.append(recorder)
        sinks.append(Receipts(site, inbox, running.timekeeper, recorder))
        if emulator:
            sinks.append(lambda snapshot: emulator.report(snapshot.step, snapshot.center, snapshot.health))
        if listener:
            from fusion_center.web.server import serving

            may_correct = corrections or not (token or trusted_proxy)
            stage = EmulatedStage(site, emulator, truth) if emulator else None
            dashboard = keep(
                serving(
                    site,
                    listener,
                    token,
                    watchlist=running.watchlist,
                    stage=stage,
                    history=history,
                    correct=running.correct if may_correct else None,
                )
            )
        service.resources.callback(lambda: log_totals(running.health()))
        where = f"dashboard: {listener.url}" if listener else no_dashboard
        service.announce(f"the center is up; nodes: {len(site.nodes)}; {where}")
        if emulator:
            ticks = emulator.ticks(lambda: None)
        else:
            ticks = wall_clock_ticks(site, service.loop, inbox.expect, clock=service.clock)
        for tick in service.supervised(ticks, running.keep_in_touch, running.health, notify=not emulator):
            take_corrections(publisher, running.correct)
            snapshot = running.step(tick)
            publish(shown := present(snapshot))
            for sink in sinks:
                sink(snapshot)
            if keeper and shown.counts and shown.trusted:
                keeper.add(shown.counts)
            if dashboard:  # last: its thread then has the pause to itself
                dashboard.show(_with_warnings(shown, recorder, keeper, kept))


@contextmanager
def _inherit(descriptor: int) -> Iterator[Listener]:
    with socket.socket(fileno=descriptor) as server:
        yield Listener(server)


def _with_warnings(
    snapshot: Snapshot, recorder: "Recorder | None", keeper: Keeper | None, state: State | None
) -> Snapshot:
    warnings = list(snapshot.warnings)
    if recorder and recorder.failure:
        warnings.append(f"The recording has stopped: {recorder.failure}.")
    if keeper and keeper.failure:
        warnings.append(f"The history cannot be written: {keeper.failure}.")
    if state and state.failure:
        warnings.append(f"Who is where cannot be saved: {state.failure}.")
    return replace(snapshot, warnings=warnings)
