"""All that is tuned in the labelled filter. One set serves every site.

Nothing is in metres, and little in seconds, so that the same values fit a room and a harbour. The units are:

- *sigma*: a sensor's stated ``noise_std``;
- *top speed*: the site's ``max_speed``;
- *beat*: the time in which a target at top speed covers ten sigma, or three scans if those take longer. It is
  about a second in a room, and five in a harbour.

``make bench ARGS=ablation`` switches each rule off in turn, by the value that ``benchmarks/ablation.py`` has.
"""

from typing import Final


class Parameters:
    # Motion
    calm_acceleration: float = 0.55  # of acceleration_std: people mostly walk straighter than is stated
    brisk_acceleration: float = 2.5  # of acceleration_std, in a turn or a stop
    least_brisk: float = 0.35  # top speeds a second: any target can stop, whatever the site states
    turn_rate: float = 0.02  # a second, from calm to brisk
    settling_rate: float = 1.2  # a second, back again: a turn takes about a second
    newborn_speed: float = 0.4  # top speeds: the spread of a velocity that is not yet known

    # Birth. Where a beat is longer than a second, these rates are for a beat.
    inside_births: float = 0.001  # targets a second that appear anywhere in a footprint: nearly none do
    stirs: float = 0.02  # likewise on a site with a still_time, where people come into view by moving
    edge_births: float = 0.012  # targets a second across each length of edge equal to the sensor's range
    present_at_start: float = 0.3  # targets in a footprint before its sensor has looked
    most_birth_odds: float = 0.4  # against clutter, so that one detection alone never makes a track
    inward_speed: float = 0.2  # top speeds: a newborn's mean velocity at the edge
    border_time: float = 0.75  # seconds at top speed that a target gets before it is noticed, or missed

    # Survival
    leaving: float = 0.7  # the hazard of moving outwards by the width of the border
    unseen_survival: float = 0.85  # for each second where no sensor looks, as no scan can end a track there
    longest_gap: float = 4.5  # seconds of unseen ground across which a target keeps its label
    lingering: float = 0.1  # the existence that a lost track keeps at first: all sensors may lose it at once
    lingering_time: float = 1.0  # seconds in which that fades by e
    one_place: float = 2.0  # the squared Mahalanobis distance within which a new track is an older one
    pruning: float = 0.05  # of the existence at birth: a fixed floor would end every birth in heavy clutter
    least_existence: float = 1e-3  # of a track, and the highest floor of any component

    # Detection
    gate: float = 3.0  # standard deviations of an outlier, beyond which a detection is not weighed
    hidden_share: float = 0.01  # of its time that a track is hidden from a sensor: misses come in runs
    hidden_time: float = 0.8  # seconds that such a run lasts
    shadow_width: float = 1.0  # sigma, or half the targets' size if that is more: half the width of a body
    body_shadow: float = 0.4  # the share of detections lost behind another target, where targets have a size
    second_detections: float = 0.005  # at least, for each detection of a target: a body is no point
    body_seconds: float = 0.2  # likewise where targets have a size
    second_spread: float = 2.5  # sigma, or half the targets' size if that is more
    most_score_odds: float = 10.0  # that one score adds or takes: a detector errs alike in the next frame

    # Ghosts
    ghost_share: float = 0.003  # of false detections, those that begin a run, until the real rate is known
    ghost_life: float = 2.5  # times the span of the ghosts so far, or beats: the scale of Rayleigh lifetimes
    ghost_flicker: float = 0.5  # of the detection probability, to which a ghost's falls in a few beats
    oldest_ghost: float = 10.0  # beats: a longer track is not counted as one, however it ends
    excused_ghosts: float = 1.5  # so many may have been targets that were lost
    ghost_memory: float = 300.0  # seconds, as ghosts are few
    ghost_locality: float = 0.5  # the share of ghosts that return to where earlier ones were

    # Fixtures, such as fans and buoys
    travel: float = 3.0  # sigma, beyond its uncertainty, from which a course shows a real target
    creep: float = 0.05  # top speeds: the slowest that is still movement, as is a boat's at two knots
    patience: float = 60.0  # seconds that something may stand, if it has never moved and is never missed
    flicker: float = 10.0  # the power of its share of detections by which that shrinks: fixtures flicker
    least_patience: float = 3.0  # beats, which is longer than someone stirs

    # Learning
    memory: float = 120.0  # seconds in which evidence fades by e
    significance: float = 4.0  # standard deviations: learning what is not there costs accuracy
    prior_detections: float = 5.0  # that the site file's figures are worth
    least_clutter: float = 0.1  # of the stated clutter rate, which is the least that is learnt
    independent_time: float = 0.25  # seconds: scans that follow each other more quickly count for less
    blind_odds: float = 3.0  # the logarithm of the odds against a blind place, before any miss
    fault_odds: float = 14.0  # likewise against a covered or turned sensor, which is then left out
    frozen_time: float = 8.0  # seconds: a radar may hold a position for a few, but not for so long

    # The mesh
    fringe: float = 8.0  # sigma beyond its footprint and a step's travel, to which a node follows targets
    same_target: float = 16.0  # the squared Mahalanobis distance within which two labels may be one target
    orphan_existence: float = 0.9  # a node that is this sure of a track which nobody sends, sends it itself


PARAMS: Final = Parameters()
