"""What presence assumes. Lengths are for people, and grow with a ``max_speed`` above 3 m/s.

How often people stir is an assumption, so little rests on it: silence counts ever more slowly.
"""

from typing import Final


class Parameters:
    # Tracks
    walk: float = 0.8  # metres from its start, from which a track can move someone to another place
    leg: float = 1.0  # metres more, after each of which a walk that was nobody's is judged again
    usual_walk: float = 3.0  # metres, short of which few walks end
    ghost_travel: float = 0.35  # metres in which the number of false tracks that get so far falls by e
    reflection_travel: float = 0.7  # likewise of those that accompany a walker
    false_tracks: float = 1.5e-3  # a second and square metre, as of a cheap radar, until a room has its own
    reflections: float = 2.5e-3  # likewise, while someone walks
    duplicates: float = 1e-2  # likewise: second tracks of one walker, right beside the first
    far_ghosts: float = 0.02  # the share of brief false tracks that leap for metres
    faint: float = 0.1  # the share of people's tracks that are never detected twice in a row
    lucky: float = 0.25  # the chance that a track of scattered clutter gets one more detection in a row
    filter_doubt: float = 0.05  # what the filter's certainty leaves of false tracks, if they outlast ghosts
    walk_doubt: float = 0.3  # likewise, if they walk

    # Staying
    stir_time: float = 60.0  # seconds: an occupied seat stirs at the rate 1 / (this + its silence so far)
    doubted_time: float = 600.0  # the most for that if it is likelier vacant, or ghosts would keep phantoms
    drowsiness: float = 0.4  # the share of that silence which a stir leaves, as a sleeper sleeps on
    stay_time: float = 700.0  # seconds that a visit to a room with no sensor lasts
    long_stays: float = 0.07  # the share of those visits that last for hours instead
    seat: float = 0.35  # metres: the spread of where a track begins, around someone whose place is known
    pottering: float = 0.15  # the share of tracks that begin further off, as people shift unseen

    # Walking
    rising: float = 0.15  # how often someone who sits begins a walk, beside how often they stir
    finding_time: float = 6.0  # as stir_time, for the next track of a walker who was lost
    going_on: float = 0.5  # the odds that a walker who is lost at 1 m/s has gone on
    going_unwatched: float = 2.0  # likewise, if the sensors or this process stopped meanwhile
    overshooting: float = 0.02  # the share of tracks that go on for a leg after their walker has stopped
    company: float = 0.05  # the chance that two who are together set off as one echo
    pairs: float = 0.002  # and that two come in as one, and stay so
    echo: float = 0.9  # metres: the spread of the distance at which two make one
    merging: float = 10.0  # the odds of that, for a walker who is lost at 1 m/s right beside another

    # What is missed, so that no state is ever impossible
    mistakes: float = 1e-3  # the odds that nobody is where a walk has ended, whatever it showed
    straying: float = 5e-6  # a second, to somewhere else unseen
    slipping_out: float = 1e-6  # likewise out of the site
    outage_time: float = 120.0  # as stir_time, for getting up while no sensor works

    # Doors
    doorway: float = 0.7  # metres: the spread of where tracks begin and end around a door
    arrivals: float = 5e-4  # a second, at each way in
    crowding: float = 0.6  # the factor on that for each person more who is in: so many fewer are out
    threshold: float = 3.0  # the weight of a door for a track that stops right in it: nobody sits there
    lost: float = 0.03  # the weight of losing a walker in the open, where a door at hand has 1

    # What nobody has seen come in
    unknown_people: float = 1 / 40  # for each square metre, after a start with no memory
    least_unknown: float = 2e-4  # likewise at any time
    least_stirring: float = 3e-6  # those of them who are found by stirs: more would gather as phantoms
    moving_things: float = 1 / 250  # likewise: curtains and the like, which stir but never walk
    ceasing: float = 1e-3  # a second, that such a thing comes to rest


PARAMS: Final = Parameters()
