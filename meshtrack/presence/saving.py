"""Who is where, in a form that outlasts a restart. It has only positions, so the site may change."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from meshtrack.presence.household import Household
from meshtrack.presence.layout import Layout
from meshtrack.presence.people import Kind, Person, Place

Chance = Annotated[float, Field(ge=0, le=1)]
Seconds = Annotated[float, Field(ge=0, le=1e12)]
Metres = Annotated[float, Field(ge=-1e10, le=1e10)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class SavedPlace(_Part):
    kind: Literal["seat", "room", "astray"]
    x: Metres
    y: Metres
    probability: Chance
    silence: Seconds


class SavedPerson(_Part):
    id: str = Field(min_length=1, max_length=200)
    unseen: Seconds
    human: Chance
    places: list[SavedPlace]


class SavedRoom(_Part):
    x: Metres
    y: Metres
    watched: Seconds


class Saved(_Part):
    people: list[SavedPerson] = Field(max_length=1000)
    rooms: list[SavedRoom]
    poses: dict[str, tuple[Metres, Metres, float, bool]] = {}


def saved_from(household: Household, layout: Layout, now: float) -> Saved:
    """Someone who is walking is saved as probably seated there, and else astray."""
    people = []
    for person in household.people:
        places = []
        for place, chance in person.places.items():
            kinds = ["seat", "astray"] if place.kind is Kind.TRACK else [place.kind.value]
            places += [
                {
                    "kind": kind,
                    "x": place.x,
                    "y": place.y,
                    "probability": min(chance * share, 1),
                    "silence": silence,
                }
                for kind, share in zip(kinds, (0.6, 0.4) if len(kinds) > 1 else (1,), strict=True)
                for silence in [0.0 if len(kinds) > 1 else place.silence]
            ]
        walking = any(place.leader is person for place in person.places)
        unseen = 0.0 if walking else max(now - person.detected, 0.0)
        people.append(
            {"id": person.id, "unseen": unseen, "human": min(max(person.human, 0), 1), "places": places}
        )
    rooms = [
        {"x": r.middle[0], "y": r.middle[1], "watched": s} for r, s in household.rooms.watched_for.items()
    ]
    return Saved.model_validate({"people": people, "rooms": rooms, "poses": layout.poses()})


def restore(saved: Saved, household: Household, layout: Layout) -> None:
    """On a clock that reads 0 at the time of saving.

    A sensor whose pose has since been corrected had put people in wrong places, so those are astray.
    """
    moved = [name for name, pose in layout.poses().items() if saved.poses.get(name, pose) != pose]
    seen, homes = layout.watched(moved), {layout.home_of(name) for name in moved}
    for room in saved.rooms:
        if (region := layout.region_of(layout.cell_at(room.x, room.y))) in household.rooms.watched_for:
            household.rooms.watched_for[region] = room.watched
    for each in saved.people:
        person: Person = household.newcomer(each.id, -each.unseen)
        person.human, total = each.human, max(sum(place.probability for place in each.places), 1.0)
        for place in each.places:
            cell = layout.cell_at(place.x, place.y)
            if not (region := layout.region_of(cell)).outside:
                astray = place.kind == "astray" or seen[cell] or region.zones in homes
                kind = Kind.ASTRAY if astray else Kind.SEAT if region.seen else Kind.ROOM
                found = Place(kind, place.x, place.y, cell, region, -each.unseen, place.silence)
                found.is_fresh = place.kind == "astray" and each.unseen == 0  # they were walking
                person.add(found, place.probability / total)
