"""How sure the picture is, by the worlds that are not shown."""

import math
from collections import Counter, defaultdict

from meshtrack.presence.household import Household
from meshtrack.presence.layout import Region
from meshtrack.presence.places import Kind, Place
from meshtrack.presence.shown.picture import Person, Picture
from meshtrack.presence.worlds import count_in

_ELSEWHERE = 0.5  # of those who are astray, the share who are in another room


def existences(household: Household, picture: Picture) -> dict[Person, float]:
    """For the nth person shown in a room, the probability that it holds at least n."""
    occupied, shown, chances = household.worlds.occupied, Counter[int](), {}
    for person in sorted(picture.people, key=lambda person: -occupied[person.place]):
        room = person.place.region.room
        shown[room] += 1
        chance = sum([c for family, c in picture.families.items() if count_in(room, family) >= shown[room]])
        chances[person] = min(chance, 1.0) * (1 - _absence(person.place))
    return chances


def besides(household: Household, picture: Picture) -> dict[str, float]:
    """For each zone, the probability that someone is in it who is not shown."""
    rooms, known = household.rooms, defaultdict[str, float](float)
    shown = {zone for place in picture.world if place.kind is not Kind.TRACK for zone in place.region.zones}
    walking = {place for place in picture.world if place.kind is Kind.TRACK}
    for world, chance in household.worlds.chances.items():
        for zone in {zone for place in world if place not in walking for zone in place.region.zones} - shown:
            known[zone] += chance
    regions = defaultdict[str, list[Region]](list)
    for region in rooms.regions:
        for zone in region.zones:
            regions[zone].append(region)
    astray = _ELSEWHERE * sum(p.astray_share * chance for p, chance in household.worlds.occupied.items())
    astray /= rooms.size
    chances = {}
    for zone, own in regions.items():
        unknown = rooms.unknown_in(own) + astray * sum(region.size for region in own)
        chances[zone] = 1 - max(1 - known[zone], 0.0) * math.exp(-unknown)
    return chances


def _absence(place: Place) -> float:
    return 0.0 if place.kind is Kind.TRACK else 1 - (1 - _ELSEWHERE * place.astray_share) / (1 + place.gone)
