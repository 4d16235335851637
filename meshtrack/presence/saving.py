"""Who is where, in a form that outlasts a restart. It has only positions, so the site may change."""

from collections import defaultdict
from dataclasses import asdict
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from meshtrack.presence.household import Household
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.places import Kind, Place, resting_place
from meshtrack.presence.shown.picture import Person, Picture
from meshtrack.presence.things import Thing
from meshtrack.presence.worlds import MOST_PEOPLE, MOST_WORLDS, World, world_of

Chance = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
Metres = Annotated[float, Field(ge=-1e10, le=1e10)]
Id = Annotated[str, Field(min_length=1, max_length=200)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class SavedPlace(_Part):
    x: Metres
    y: Metres
    spread: Amount
    id: Id
    unseen: Amount
    silence: Amount
    astray: Amount
    gone: Amount


class SavedThing(_Part):
    x: Metres
    y: Metres
    chance: Chance
    silence: Amount


class SavedWorld(_Part):
    probability: float = Field(ge=1e-30, le=1)
    places: list[int] = Field(max_length=MOST_PEOPLE)


class SavedRoom(_Part):
    x: Metres
    y: Metres
    watched: Amount


class Saved(_Part):
    places: list[SavedPlace]
    worlds: list[SavedWorld] = Field(min_length=1, max_length=MOST_WORLDS)
    people: dict[Id, int] = Field(max_length=MOST_PEOPLE)
    things: list[SavedThing]
    rooms: list[SavedRoom]
    poses: dict[str, tuple[Metres, Metres, float, bool]] = {}

    @model_validator(mode="after")
    def _has_its_places(self) -> Self:
        numbers = [*self.people.values(), *(number for world in self.worlds for number in world.places)]
        if not all(0 <= number < len(self.places) for number in numbers):
            raise ValueError("someone is at a place that is not listed")
        return self


def saved_from(household: Household, picture: Picture, now: float) -> Saved:
    numbers = {place: number for number, place in enumerate(household.worlds.occupied)}
    watched = household.rooms.watched_for
    return Saved(
        places=[_saved_place(place, now) for place in numbers],
        worlds=[
            SavedWorld(probability=min(chance, 1.0), places=[numbers[place] for place in world])
            for world, chance in household.worlds.chances.items()
        ],
        people={person.id: numbers[person.place] for person in picture.people},
        things=[SavedThing(**asdict(thing)) for thing in household.things.all],
        rooms=[SavedRoom(x=r.middle[0], y=r.middle[1], watched=seconds) for r, seconds in watched.items()],
        poses=household.layout.poses(),
    )


def _saved_place(place: Place, now: float) -> SavedPlace:
    """Someone who is walking is saved as a walker whose end was not watched."""
    return SavedPlace(
        x=place.x,
        y=place.y,
        spread=place.spread,
        id=place.name,
        unseen=0.0 if place.kind is Kind.TRACK else max(now - place.since, 0.0),
        silence=place.silence,
        astray=PARAMS.going_unwatched if place.kind is Kind.TRACK else place.astray,
        gone=place.gone,
    )


def restore(saved: Saved, household: Household, picture: Picture) -> None:
    """On a clock that reads 0 at the time of saving.

    A sensor whose pose has since been corrected had put people in wrong places, so its rooms begin anew.
    """
    layout, rooms = household.layout, household.rooms
    moved = [name for name, pose in layout.poses().items() if saved.poses.get(name, pose) != pose]
    seen, homes = layout.watched(moved), {layout.home_of(name) for name in moved}
    for room in saved.rooms:
        region = layout.region_of(layout.cell_at(room.x, room.y))
        if region in rooms.watched_for and region.zones not in homes:
            rooms.watched_for[region] = room.watched
    places: dict[int, Place] = {}
    for number, each in enumerate(saved.places):
        place = resting_place(layout, each.x, each.y, -each.unseen, each.id, each.spread)
        place.silence, place.astray, place.gone = each.silence, each.astray, each.gone
        if not (place.region.outside or seen[place.cell] or place.region.zones in homes):
            places[number] = place
    weights = defaultdict[World, float](float)
    for world in saved.worlds:
        weights[world_of(places[number] for number in world.places if number in places)] += world.probability
    household.worlds.become(weights)
    household.things.all = [Thing(**each.model_dump()) for each in saved.things]
    picture.people = [
        Person(name, places[number]) for name, number in saved.people.items() if number in places
    ]
    picture.world = world_of(person.place for person in picture.people)
