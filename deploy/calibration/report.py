"""What a calibration changed and what it kept, and why, in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from deploy.calibration.agreement import Verdict
from deploy.calibration.figures import KEYS
from deploy.calibration.fixed_returns import SHORTEST_RECORDING
from deploy.calibration.run import Calibration
from meshtrack.site import Node

_KEPT = {
    Verdict.HELD: "pose: held, as asked",
    Verdict.ALONE: (
        "pose: cannot be fitted, as it shares too few moving targets with other nodes; "
        "check its position, and give it the walk test of 'meshtrack run --edit'"
    ),
    Verdict.UNCONFIRMED: "pose: kept, as the fitted one agrees worse with the other nodes; check it by hand",
    Verdict.AGREES: "pose: kept, as no other agrees clearly better with the other nodes",
}


def report(calibration: Calibration) -> Iterator[str]:
    recording, changes = calibration.recording, calibration.changes
    part = "" if recording.is_whole else "the first "
    yield f"Fitted to {part}{recording.duration:.0f} s and {len(recording.scan):,} detections."
    yield "What one half of that suggests is changed only if the other half confirms it."
    for number, node in enumerate(calibration.stated.nodes.values()):
        yield f"\n{node.id}"
        yield from (f"  {line}" for line in _pose_lines(calibration, number, node))
        sensor = changes[node.id].get("sensor", {})
        yield from (f"  {line}" for line in _figure_lines(calibration, number, node, sensor))
    yield ""
    for spot, table in calibration.ignored:
        yield f"Ignoring {_disc(table)}: {spot.presence:.0%} of its scans have a return there, start to end."
    for spot, table in calibration.suspects:
        yield (
            f"Not ignoring {_disc(table)}: {spot.presence:.0%} of its scans have a return there, but the "
            "filter cannot tell it from a target. If it is none, add it as [[ignore]]."
        )
    if recording.duration < SHORTEST_RECORDING:
        yield f"Fixed returns were not looked for: that takes {SHORTEST_RECORDING:.0f} s of recording."
    elif not (calibration.ignored or calibration.suspects):
        yield "No fixed returns were found."


def _disc(table: dict[str, Any]) -> str:
    x, y = table["position"]
    return f"{table['radius']:g} m around ({x:.2f}, {y:.2f}) for {table['nodes'][0]}"


def _pose_lines(calibration: Calibration, number: int, node: Node) -> Iterator[str]:
    placing, fit = calibration.placing, calibration.poses
    if number in placing.rivals:
        others = " and ".join(list(calibration.stated.nodes)[other] for other in placing.rivals[number])
        yield f"pose: kept. It disagrees with {others}, but the recording cannot tell which is wrong"
        yield "hold the right one with --fixed, or use the walk test of 'meshtrack run --edit'"
        return
    if placing.verdicts[number] in _KEPT:
        yield _KEPT[placing.verdicts[number]]
        return
    east, north = fit.poses.position[number] - node.position
    turn = (np.degrees(fit.poses.heading[number] - node.heading) + 180) % 360 - 180
    moved, turned = fit.deviation[number, :2].max(), np.degrees(fit.deviation[number, 2])
    doubt = f"± {moved:.2f} m" if moved else "stopped by a wall"
    yield f"position: {east:+z.2f} m east, {north:+z.2f} m north, {doubt}"
    yield f"heading: {turn:+z.1f}° ± {turned:.1f}°"
    if fit.poses.flipped[number]:
        yield f"mirrored: now {str(not node.sensor.mirrored).lower()}"
    yield f"agreements with other nodes: {placing.before[number]:.0f} -> {placing.after[number]:.0f}"


def _figure_lines(
    calibration: Calibration, number: int, node: Node, changes: dict[str, Any]
) -> Iterator[str]:
    figures, plain = calibration.figures, []
    for column, key in enumerate(KEYS):
        stated = getattr(node.sensor, key)
        first = figures.first.values[number, column]
        second = figures.second.values[number, column]
        halves = f"the halves give {first:.2g} and {second:.2g}"
        if key in changes:
            yield f"{key}: {stated:.3g} -> {changes[key]:g}; {halves}"
        elif figures.harmful[number, column]:
            yield f"{key}: kept at {stated:.3g}; {halves}, but the tracks then break up more"
        elif key == "noise_std" and figures.doubted[number, column] and max(first, second) < stated:
            yield f"{key}: kept at {stated:.3g}; {halves}, but that lacks any error that sensors share"
        elif key == "detection_probability" and figures.obstructed[number]:
            yield f"{key}: kept at {stated:.3g}, as its misses may belong to a part of its view"
        elif figures.doubted[number, column]:
            yield f"{key}: kept at {stated:.3g}, as {halves}"
        else:
            plain.append(key)
    if plain:
        yield f"{', '.join(plain)}: kept, as nothing shows them to be far off"
    if figures.obstructed[number]:
        yield (
            "it keeps missing targets that should be in its view. Is a [[wall]] missing from the site file, "
            "or is the sensor covered?"
        )
