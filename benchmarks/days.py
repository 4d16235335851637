"""Room counts over emulated days, and what presence costs in a large site and over a week."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from time import process_time

import numpy as np

from benchmarks import homes
from benchmarks.report import Goal, goal_table, paragraph, progress, table
from benchmarks.runs import held_memory, own_garbage_only
from benchmarks.scenes import DAYS, frames_of, scenario_of
from emulator.world import simulate
from meshtrack import Scan, load_data_set, make_filter
from meshtrack.analysis.counts import Tally
from meshtrack.data.data_set import DataSet
from meshtrack.data.track_files import read_truth
from meshtrack.formats.table import Rows
from meshtrack.network.messages import Health

SURE = 0.95
SEEDS = 2
QUICK_SECONDS = 120
ROOMS, OFFICE_SECONDS = (10, 50), 900
_JUDGED = 2.0  # seconds between the times at which counts are compared


def judge_day(data: DataSet, truth: Rows, name: str, steps: int | None = None) -> Counter:
    """Tallies of times and zones, by what was so and what was said."""
    site, frames, total = data.site, frames_of(truth), Counter()
    tracker, tally = make_filter(site, name), Tally(site, settled=True)
    working, every = dict.fromkeys(site.nodes, Health(sensor="ok")), round(_JUDGED / site.step)
    for step, scans in islice(data.steps(), steps):
        tracks, time = tracker.step(step, scans), round(site.time_of(step), 3)
        if step % every or time not in frames:
            continue
        said = tally.update(time, tracks, working, tracker.presence.besides()).zones
        real, found = np.reshape(frames[time][1], (-1, 2)), np.reshape([(t.x, t.y) for t in tracks], (-1, 2))
        counts = [[zone.polygon.contains(each).sum() for each in (real, found)] for zone in site.zones]
        total.update(times=1, right=all(one == other for one, other in counts))
        for zone, (there, counted) in zip(site.zones, counts, strict=True):
            chance = said[zone.name].probability if said[zone.name] else 0.5
            total[bool(there), bool(counted)] += 1
            total["sure", bool(there)] += chance > SURE
            total["surely not", bool(there)] += chance < 1 - SURE
    return total


def _share(part: int, rest: int) -> float:
    return part / max(part + rest, 1)


def _figures(total: Counter) -> list[float]:
    return [
        total["right"] / total["times"],
        _share(total[True, False], total[True, True]),
        _share(total[False, True], total[False, False]),
        _share(total["sure", True], total["sure", False]),
        _share(total["surely not", False], total["surely not", True]),
    ]


def _days(options, names: list[str]) -> Iterator[tuple[str, str, Counter]]:
    for day in (day for day in DAYS if options.data and (options.data / day).is_dir()):
        data = load_data_set(options.data / day)
        for name in names:
            progress(f"{day}: {name}")
            limit = None if options.whole else round(QUICK_SECONDS / data.site.step)
            yield day, name, judge_day(data, read_truth(data.truth_file), name, limit)
    for day, document in homes.days(homes.DAY if options.whole else QUICK_SECONDS).items():
        progress(day)
        drawn = (simulate(scenario_of(document), options.seed + k) for k in range(SEEDS))
        yield day, names[-1], sum((judge_day(d.data_set, d.truth, names[-1]) for d in drawn), Counter())


def _cost(tracker, steps: Iterable[tuple[int, list[Scan]]]) -> list[float]:
    """The mean and the most CPU milliseconds of a step, and the kB that the tracker holds afterwards."""
    seconds = []
    with own_garbage_only():
        for step, scans in steps:
            started = process_time()
            tracker.step(step, scans)
            seconds.append(process_time() - started)
    return [1000 * np.mean(seconds), 1000 * max(seconds), held_memory(tracker) / 1000]


def _office(rooms: int, seconds: float, seed: int) -> list[float]:
    progress(f"{rooms} rooms")
    data = simulate(scenario_of(homes.office(seconds, rooms)), seed).data_set
    return _cost(make_filter(data.site, "ms-lmb"), data.steps())


def _week(seconds: float, parts: int, seed: int) -> Iterator[list[float]]:
    """Each day is made of ``parts`` draws, at whose ends everyone goes out."""
    scenario = scenario_of(homes.flat(seconds, step=0.5))
    site, tracker = scenario.site, make_filter(scenario.site, "ms-lmb")

    def draw(number: int) -> Iterator[tuple[int, list[Scan]]]:
        first = number * scenario.steps
        for step, scans in simulate(scenario, seed + number).data_set.steps():
            yield first + step, [Scan(s.time + site.time_of(first), s.node, s.detections) for s in scans]

    for day in range(7):
        progress(f"day {day + 1} of a week")
        yield _cost(tracker, (each for part in range(parts) for each in draw(day * parts + part)))


def run(options) -> None:
    if not (names := [name for name in ("d-lmb", "ms-lmb") if name in options.filters]):
        return
    rows = [[day, name, *_figures(total)] for day, name, total in _days(options, names)]
    paragraph("## Days")
    titles = ["All rooms right", "Called empty", "Called occupied", "Right when sure", "when sure of nobody"]
    table(["Day", "Filter", *titles], rows)
    wanted = [
        ("at least", 0.95),
        ("at most", 0.02),
        ("at most", 0.02),
        ("at least", SURE),
        ("at least", SURE),
    ]
    goals = [
        Goal(f"{day}: {name}, {title.lower()}", figure, *limit)
        for day, name, *figures in rows
        for title, figure, limit in zip(titles, figures, wanted, strict=True)
        if day in DAYS
    ]
    costs = ["CPU ms a step", "Slowest step", "kB held"]
    sizes, seconds = (ROOMS, OFFICE_SECONDS) if options.whole else (ROOMS[:1], QUICK_SECONDS / 4)
    table(["Rooms", "People", *costs], [[n, 2 * n, *_office(n, seconds, options.seed)] for n in sizes])
    week = list(_week(*((homes.DAY, 6) if options.whole else (QUICK_SECONDS / 4, 1)), options.seed))
    table(["Day of a week", *costs], [[day, *figures] for day, figures in enumerate(week, 1)])
    for what, column in (("CPU time", 0), ("memory", 2)):
        early, late = (np.mean([day[column] for day in days]) for days in (week[:3], week[4:]))
        goals.append(Goal(f"A week: {what}, last three days / first three", late / early, "at most", 1.2))
    goal_table(goals, judged=options.whole)
