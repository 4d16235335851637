"""A whole emulation: from a data set or scenario to track files, scores and a picture."""

import json
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from deploy.local.system import allow_open_files
from emulator.cluster import summary
from emulator.cluster.child import Child
from emulator.cluster.outputs import Outputs, dashboard_options
from emulator.cluster.playback import bring_up, in_laps, in_lockstep, in_real_time
from emulator.cluster.processes import Cluster, running_cluster
from emulator.cluster.progress import Display, progress_display
from emulator.cluster.terminals import Terminals
from emulator.device_models import MODELS
from emulator.faults.schedule import Schedule
from emulator.faults.script import Entry, entries_from_options
from emulator.scenario import is_scenario, load_scenario, open_source
from meshtrack.analysis.metrics import default_cutoff, score_files
from meshtrack.cli import missing_extra
from meshtrack.data.arrivals import as_arrived
from meshtrack.data.data_set import FILES, DataSet
from meshtrack.data.track_files import TrackWriter, read_truth
from meshtrack.errors import InputError
from meshtrack.formats.text import refuse_to_overwrite, replace_file
from meshtrack.network.messages import MAX_COORDINATE, MAX_DETECTIONS, MAX_SCANS, within_scan_limits
from meshtrack.records import Scan, by_node
from meshtrack.runtime.event_loop import EventLoop, Stopped, stoppable_loop
from meshtrack.site import Site

_RESULTS = ("mesh.csv", "center.csv", "summary.json", "tracks.png")
_ENDLESS = 10**9  # steps

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Emulation:
    source: str
    out: Path
    fast: bool = False
    with_center: bool = True
    seed: int = 0
    steps: int | None = None  # the length of a scenario, in place of its own
    filter_settings: dict[str, str | None] = field(default_factory=dict)
    outputs: Outputs = field(default_factory=Outputs)
    devices: bool = False  # serial devices are played as bytes on pseudo-terminals
    secure: bool = False  # links are encrypted, with keys made for this run
    loss: float = 0.0
    fault_file: Path | None = None
    as_arrived: bool = False
    endless: bool = False  # the data set repeats until the run is stopped; the results are the first lap's

    @property
    def track_files(self) -> dict[str, Path]:
        return {name: self.out / f"{name}.csv" for name in ("mesh", "center")[: 1 + self.with_center]}


@dataclass
class _Outcome:
    launched: float = field(default_factory=time.monotonic)
    children: list[Child] = field(default_factory=list)
    steps: int = 0
    start_up_time: float | None = None


def run_emulation(plan: Emulation) -> int:
    """Run, write the results and print the scores. Gives the exit status."""
    outcome, interrupted = _Outcome(), True
    with ExitStack() as stack, suppress(Stopped):
        listener = plan.outputs.listen(plan.with_center, stack)
        script = entries_from_options(plan.fault_file, plan.loss)
        data = _open_data(plan)
        site = data.site.with_filter(**plan.filter_settings)
        schedule = _schedule(plan, data, script)
        truth = None if plan.endless else data.truth_file
        options = [*dashboard_options(listener, truth), *plan.outputs.recording_options(site)]
        played = _site_with_devices(plan, data) if plan.devices else None
        for name in _RESULTS:  # an earlier run's must not pass for this one's
            (plan.out / name).unlink(missing_ok=True)
        loop = stack.enter_context(stoppable_loop())
        writers = {name: stack.enter_context(TrackWriter(path)) for name, path in plan.track_files.items()}
        display = stack.enter_context(progress_display())
        inherited = [listener.socket.fileno()] if listener else []
        terminals = _plug_in(*played, plan.seed, loop, stack) if played else None
        folder = plan.out / "cluster"
        if listener and not plan.fast:  # virtual time has no hours or days
            options.append(f"--history={_fresh_history(folder)}")
        cluster = stack.enter_context(
            running_cluster(
                site, folder, loop, plan.seed, plan.with_center, options, inherited, terminals, plan.secure
            )
        )
        outcome.children = cluster.children
        if listener:
            plan.outputs.announce(listener.url)  # requests wait in the socket until the center is up
            if not any(fault.kind == "kill" and fault.center and fault.end for fault in schedule.faults):
                listener.socket.close()  # or else the center's successor inherits it
        _play(cluster, data, schedule, plan, writers, display, outcome)
        interrupted = False
    _report(plan, data, site, schedule, outcome)
    if interrupted:
        if not plan.endless:
            print(f"stopped after {outcome.steps} steps; their tracks are in {plan.out}", file=sys.stderr)
            return 130
        print(f"stopped; the tracks of the first {outcome.steps} steps are in {plan.out}", file=sys.stderr)
    failed = [child for child in outcome.children if child.failure]
    for child in failed:
        print(f"meshtrack: error: {child} {child.failure}; see {child.log_file}", file=sys.stderr)
    return 1 if failed else 0


def _fresh_history(folder: Path) -> Path:
    file = folder.resolve() / "history.sqlite"
    for ending in ("", "-wal", "-shm"):
        file.with_name(file.name + ending).unlink(missing_ok=True)
    return file


def _schedule(plan: Emulation, data: DataSet, script: list[Entry]) -> Schedule:
    own = load_scenario(plan.source).faults if is_scenario(plan.source) else ()
    schedule = Schedule([*own, *script], data.site, data.step_range, plan.seed)
    if plan.fast:
        schedule.require_virtual_time()
    if not plan.with_center:
        schedule.require_no_center()
    return schedule


def _site_with_devices(plan: Emulation, data: DataSet) -> tuple[Site, Path]:
    """The site as the user wrote it, since its paths start from there, and the truth for its devices."""
    if not any(node.sensor.driver in MODELS for node in data.site.nodes.values()):
        raise InputError(f"{plan.source}: --devices needs a node whose driver is one of {', '.join(MODELS)}")
    if data.truth_file is None:
        raise InputError(f"{plan.source}: --devices needs a scenario, or a data set with a truth.csv")
    return load_scenario(plan.source).site if is_scenario(plan.source) else data.site, data.truth_file


def _plug_in(site: Site, truth: Path, seed: int, loop: EventLoop, stack: ExitStack) -> Terminals:
    allow_open_files(site)
    return Terminals(site, read_truth(truth), seed, loop, stack)


def _open_data(plan: Emulation) -> DataSet:
    if plan.devices and plan.fast:
        raise InputError("--devices excludes --fast: drivers take the time of a scan from the clock")
    if plan.steps is not None and not is_scenario(plan.source):
        raise InputError(f"--steps is for scenarios and sites, and {plan.source} is a data set")
    if plan.out.exists() and not plan.out.is_dir():
        raise InputError(f"{plan.out}: is a file; --out expects a folder")
    scenario = is_scenario(plan.source)
    inputs = load_scenario(plan.source).files if scenario else [Path(plan.source) / name for name in FILES]
    for name in (*_RESULTS, "cluster/site.toml"):
        refuse_to_overwrite(plan.out / name, [*inputs, plan.fault_file])
    data = open_source(plan.source, plan.seed, plan.out / "data", plan.steps)
    for step, scans in _steps(plan, data):
        for node, own in by_node(scans).items():
            if not within_scan_limits(own):
                raise InputError(
                    f"{plan.source}: at {data.site.time_of(step)} s node {node!r} has more than a link "
                    f"carries in one step: {MAX_SCANS} scans, with {MAX_DETECTIONS} detections in all, "
                    f"within {MAX_COORDINATE:g} m of the origin"
                )
    return data


def _steps(plan: Emulation, data: DataSet) -> Iterator[tuple[int, list[Scan]]]:
    return as_arrived(data) if plan.as_arrived else data.steps()


def _play(
    cluster: Cluster,
    data: DataSet,
    schedule: Schedule,
    plan: Emulation,
    writers: dict[str, TrackWriter],
    display: Display,
    outcome: _Outcome,
) -> None:
    numbers, steps, lap = data.step_range, _steps(plan, data), len(data.step_range)
    if plan.endless:
        numbers = range(numbers.start, numbers.start + _ENDLESS)
        steps = in_laps(data, numbers)
    bring_up(cluster, numbers.start, lambda up: display.show("starting processes", up, len(cluster.children)))
    if cluster.site.center:
        log.info("the center publishes tracks on tcp://%s", cluster.site.center.publish)
    played = (in_lockstep if plan.fast else in_real_time)(cluster, steps, numbers, schedule)
    for done, pictures in enumerate(played, 1):
        if all(child.state == "failed" for child in cluster.children if child.node):
            return
        outcome.start_up_time = outcome.start_up_time or round(time.monotonic() - outcome.launched, 3)
        if done <= lap:
            outcome.steps = done
            for name, writer in writers.items():
                writer.write(getattr(pictures, name))
        else:  # neither the disk nor the memory may fill
            for child in cluster.children:
                del child.latencies[lap:]
        counts = ", ".join(f"{name} {len(getattr(pictures, name))}" for name in writers)
        display.show("step", done, None if plan.endless else lap, f"tracks: {counts}")


def _report(plan: Emulation, data: DataSet, site: Site, schedule: Schedule, outcome: _Outcome) -> None:
    complete, cutoff = outcome.steps == len(data.step_range), default_cutoff(site)
    truth = data.truth_file if complete else None
    scores = {name: score_files(path, truth, cutoff) for name, path in plan.track_files.items() if truth}
    processes = {child.node: summary.process_summary(child) for child in outcome.children}
    document = {
        "version": summary.VERSION,
        "site": site.name,
        "fast": plan.fast,
        "devices": plan.devices,
        "seed": plan.seed,
        "filter": site.filter.model_dump(),
        "faults": schedule.describe(),
        "steps": outcome.steps,
        "complete": complete,
        "start_up_time": outcome.start_up_time,
        "scores": {name: figures.as_dict() for name, figures in scores.items()},
        "center": processes.pop(None, None),
        "nodes": processes,
    }
    with replace_file(plan.out / "summary.json") as draft:
        draft.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
    if found := summary.troubles(outcome.children):
        print(f"warning: {'; '.join(found)}. See summary.json", file=sys.stderr)
    if not complete:
        return
    print(summary.score_table(scores, cutoff))
    print(f"tracks:  {', '.join(map(str, plan.track_files.values()))}")
    print(f"summary: {plan.out / 'summary.json'}")
    _draw(plan, site, truth)


def _draw(plan: Emulation, site: Site, truth: Path | None) -> None:
    try:
        from meshtrack.analysis.plots import plot_run
    except ModuleNotFoundError as error:
        if (advice := missing_extra(error)) is None:
            raise
        print(f"no plot: {advice}", file=sys.stderr)
    else:
        plot_run(plan.out / "tracks.png", site, truth, plan.track_files)
        print(f"plot: {plan.out / 'tracks.png'}")
