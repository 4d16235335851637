"""What a filter has learnt of a sensor, in words; and where that is far from what the site states."""

from collections.abc import Iterator

from meshtrack.filters.interface import Filter, SensorState
from meshtrack.network.messages import Learnt
from meshtrack.site import Node, Site

_FAR_NOISE, _FAR_BIAS = 2.0, 1.5  # times the stated noise
_FAR_CLUTTER, _FAR_DETECTION, _FAR_BLIND = 3.0, 0.3, 0.1
_MOST_LINES = 12
_WORDS = {
    "noise_along": "noise of {:.2g} m along the beam",
    "noise_across": "noise of {:.2g} m across the beam",
    "bias_along": "a bias of {:+.2g} m along the beam",
    "bias_across": "a bias of {:+.2g} m to its right",
    "detection_probability": "it detects {:.0%} of the time",
    "detection_in_shadow": "it detects a target behind another {:.0%} of the time",
    "clutter_rate": "{:.2g} false detections a scan",
    "second_detections": "{:.0%} of detections come with a second",
    "blind_share": "it is blind in {:.0%} of its footprint",
    "period": "it scans every {:.2g} s",
}


def in_words(learnt: Learnt) -> str:
    """Empty if nothing differs from the site file."""
    parts = [words.format(value) for key, words in _WORDS.items() if (value := getattr(learnt, key))]
    if learnt.clutter_places:
        parts.append(
            "false detections keep to " + ", ".join(f"({x:g}, {y:g})" for x, y in learnt.clutter_places)
        )
    return "; ".join(parts + ["it has ghosts, so its new tracks are reported later"] * learnt.ghosts)


def summary(site: Site, tracker: Filter) -> list[str]:
    """A line for each of the first few sensors of which anything was learnt."""
    words = {name: in_words(tracker.sensor_state(name).learnt) for name in site.nodes}
    lines = [f"learnt of node {name!r}: {text}" for name, text in words.items() if text]
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"and of {more} more nodes"] * (more > 0)


def surprises(node: Node, state: SensorState) -> Iterator[tuple[str, str]]:
    """The kind and the text of each warning."""
    sensor, learnt, start = node.sensor, state.learnt, f"Node {node.id!r}:"
    fit = "The filter allows for that; 'meshtrack calibrate' puts it in the site file."
    if state.fault:
        yield "fault", f"{start} its sensor no longer counts, as {state.fault}"
    if (noise := max(learnt.noise_along or 0, learnt.noise_across or 0)) > _FAR_NOISE * sensor.noise_std:
        yield (
            "noise",
            f"{start} its noise is about {noise:.2g} m, but its noise_std is {sensor.noise_std:g}. {fit}",
        )
    if (
        bias := max(abs(learnt.bias_along or 0), abs(learnt.bias_across or 0))
    ) > _FAR_BIAS * sensor.noise_std:
        yield (
            "bias",
            f"{start} its detections lie {bias:.2g} m from the others'. Check its position and heading.",
        )
    if (rate := learnt.clutter_rate or 0) > _FAR_CLUTTER * sensor.clutter_rate:
        stated = f"its clutter_rate is {sensor.clutter_rate:g}"
        yield "clutter", f"{start} it gives about {rate:.2g} false detections a scan, but {stated}. {fit}"
    if (share := learnt.detection_probability) and abs(share - sensor.detection_probability) > _FAR_DETECTION:
        stated = f"its detection_probability is {sensor.detection_probability:g}"
        yield "detection", f"{start} it detects a target {share:.0%} of the time, but {stated}. {fit}"
    if (dark := learnt.blind_share or 0) > _FAR_BLIND:
        yield (
            "blind",
            f"{start} it is blind in {dark:.0%} of its footprint. Is a [[wall]] missing from the site file?",
        )
