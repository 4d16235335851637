"""All that is tuned in presence. Lengths are for people, and grow with a ``max_speed`` above 3 m/s.

How often people stir is an assumption, so little rests on it: silence counts ever more slowly, and never by
more than ``longest_silence`` allows.
"""

from typing import Final


class Parameters:
    # Tracks
    walk: float = 0.8  # metres from its start, from which a track can move someone to another place
    usual_walk: float = 3.0  # metres, short of which few walks end
    ghost_travel: float = 0.35  # metres in which the number of false tracks that get so far falls by e
    reflection_travel: float = 0.7  # likewise of those that accompany a walker
    false_tracks: float = 1.5e-3  # a second and square metre, as of a cheap radar, until a room has its own
    reflections: float = 2.5e-3  # likewise, while someone walks
    duplicates: float = 1e-2  # likewise: second tracks of one walker, right beside the first
    far_ghosts: float = 0.02  # the share of brief false tracks that leap for metres
    faint: float = 0.1  # the share of people's tracks that are never detected twice in a row
    lucky: float = 0.25  # the chance that a track of scattered clutter gets one more detection in a row
    filter_doubt: float = 0.05  # the chance that a track is false though the filter is sure of it

    # People
    stir_time: float = 60.0  # seconds: an occupied place stirs at the rate 1 / (this + its silence so far)
    longest_silence: float = 6000.0  # seconds, after which more says nothing against a likely sleeper
    stay_time: float = 1800.0  # as stir_time, for coming out of a room with no sensor
    astray_time: float = 600.0  # seconds between the stirs of someone whose place is not known
    rising: float = (
        0.15  # how often someone who sits begins a walk, beside one who has just been on their feet
    )
    finding_time: float = 6.0  # as stir_time, for the next track of a walker who was lost
    going_on: float = 0.4  # the chance that a walker who is lost at 1 m/s has gone on
    seat: float = 0.45  # metres: the spread of where a track begins around where the last one ended
    pottering: float = 0.25  # the share of tracks that begin further off, as people shift unseen
    together: float = 2.5  # metres within which a track may so be anyone's
    unmasked: float = 0.03  # what is left of a doubtful person's claim on a track beside a sure one
    company: float = 0.05  # the chance that two who are together make one echo
    echo: float = 0.6  # metres: the spread of the distance at which they do
    merging: float = (
        5.0  # the odds of that against a stop, for a walker at 1 m/s who is lost right beside another
    )
    straying: float = 1e-5  # a second, to somewhere else unseen, so that no state is ever impossible
    slipping_out: float = 3e-6  # likewise out of the site
    outage_time: float = 120.0  # as stir_time, for getting up while no sensor works

    # Doors
    doorway: float = 0.7  # metres: the spread of where tracks begin and end around a door
    arrivals: float = 5e-4  # a second, at each way in
    threshold: float = 3.0  # the weight of a door for a track that stops right in it: nobody sits there
    lost: float = 0.03  # the weight of losing a walker in the open, where a door at hand has 1

    # What nobody has seen come in
    unknown_people: float = 1 / 30  # for each square metre, after a start with no memory
    least_unknown: float = 3e-4  # likewise at any time
    moving_things: float = 1 / 60  # likewise: curtains and the like, which stir but never walk


PARAMS: Final = Parameters()
