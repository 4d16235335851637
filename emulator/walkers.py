"""Targets that wander at random: through the doors, sitting down, and coming and going."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count, pairwise

import numpy as np
from scipy.interpolate import PchipInterpolator

from emulator.routes import Route, places_in_view, random_walk
from emulator.scenario_schema import Walkers
from meshtrack.analysis.ways import ways_of
from meshtrack.errors import InputError
from meshtrack.records import Floats
from meshtrack.site import Site

_BEND = 0.4  # metres before and after a corner over which it is rounded; little enough to clear a door frame
_BEHIND, _ASIDE = 0.7, 0.2  # seconds; and metres on each axis, which is clear of the walls
_BATCH, _MOST_BATCHES = 64, 50  # of places that are tried for one that can be reached
_TIME_TO_LEAVE = 30.0  # seconds before the end of a run at which visitors make for the door


def wander(
    habits: Walkers, names: Sequence[str], site: Site, duration: float, rng: np.random.Generator
) -> list[Route]:
    """A route for each walker or, if they come and go, for each visit."""
    if not (len(site.walls) or habits.sit or habits.stay):
        return [random_walk(name, site, habits.speed, duration, rng) for name in names]
    seats, places = np.array(habits.seats).reshape(-1, 2), places_in_view(site, rng)
    # Each walker has seats of their own, if there are enough, so that nobody sits on another's lap.
    shares = (seats[number % len(seats) :: len(names)] if len(seats) else seats for number in count())
    return [
        route
        for name, own in zip(names, shares, strict=False)
        for route in _Walker(site, habits, places, own, rng).routes(name, duration)
    ]


def companions(routes: Sequence[Route], names: Sequence[str], duration: float) -> list[Route]:
    """For the routes of these walkers, a second that follows each, and sits down beside it."""
    return [
        Route(
            f"{route.name}+",
            route.start + _BEHIND,
            min(route.end + _BEHIND, duration),
            partial(_following, route),
        )
        for route in routes
        if route.name.partition("#")[0] in names
    ]


def _following(route: Route, times: Floats) -> Floats:
    return route.positions(times - _BEHIND) + _ASIDE


def has_outer_door(site: Site) -> bool:
    """Whether most of what the sensors see can be reached from outside."""
    ways, places = ways_of(site), places_in_view(site, np.random.default_rng(0))
    regions = ways.regions(np.array([next(places) for _ in range(_BATCH)]))
    return bool(np.mean(regions == ways.outdoors) > 0.5)


class _Walker:
    def __init__(
        self, site: Site, habits: Walkers, places: Iterator[Floats], seats: Floats, rng: np.random.Generator
    ) -> None:
        self._site, self._habits, self._rng, self._ways = site, habits, rng, ways_of(site)
        self._region = self._ways.outdoors if habits.stay else None
        self._places = self._reachable(places)
        self._times, self._points = [0.0], [next(self._places)]
        self._seats = seats[self._ways.regions(seats) == self._region]
        self._sits_anywhere = not len(seats)

    def routes(self, name: str, duration: float) -> Iterator[Route]:
        habits = self._habits
        if habits.stay is None:
            self._roam(duration + self._site.step)
            yield self._route(name, duration)
            return
        closing = duration - min(_TIME_TO_LEAVE, duration / 4)
        time = self._rng.uniform(0, min(habits.away, closing / 2))
        for visit in count(1):
            way_in = self._way_out(next(self._places))[::-1]
            self._times, self._points = [time], [way_in[0]]
            self._follow(way_in)
            self._roam(min(time + self._about(habits.stay), closing))
            self._follow(self._way_out(self._points[-1]))
            yield self._route(f"{name}#{visit}" if visit > 1 else name, duration)
            if (time := self._times[-1] + self._about(habits.away) + self._site.step) >= closing:
                return

    def _roam(self, until: float) -> None:
        while self._times[-1] < until:
            sits = self._rng.random() < self._habits.sit and (self._sits_anywhere or len(self._seats))
            goal = self._rng.choice(self._seats) if sits and len(self._seats) else next(self._places)
            self._follow(self._ways.between(self._points[-1], goal))
            if sits:
                sleeps = self._habits.sleep and self._rng.random() < self._habits.sleep
                seconds = self._about(self._habits.sleep_time if sleeps else self._habits.sit_time)
                self._reach(goal, min(seconds, until - self._times[-1]))

    def _follow(self, way: Floats) -> None:
        for start, end in pairwise(way):
            length = math.dist(start, end)
            marks = [0, _BEND, length - _BEND, length] if length > 2.5 * _BEND else [0, length / 2, length]
            for before, mark in pairwise(marks):
                point = start + (end - start) * mark / length if length else end
                self._reach(point, (mark - before) / self._habits.speed)

    def _reach(self, point: Floats, seconds: float) -> None:
        self._times.append(self._times[-1] + max(seconds, 1e-3))
        self._points.append(point)

    def _route(self, name: str, duration: float) -> Route:
        curve = PchipInterpolator(self._times, np.array(self._points))
        return Route(name, self._times[0], min(self._times[-1], duration), curve)

    def _about(self, mean: float) -> float:
        return mean * self._rng.uniform(0.5, 1.5)

    def _way_out(self, start: Floats) -> Floats:
        """It ends where it leaves the area or, with none, the sensors' view."""
        site, way = self._site, self._ways.between(start, self._rng.choice(self._ways.beyond))
        for leg in range(len(way) - 2, -1, -1):
            points = np.linspace(way[leg], way[leg + 1], 400)
            if site.area is None:
                within = np.any([site.seen_share(name, points) > 0 for name in site.nodes], axis=0)
            else:
                within = site.area.contains(points)
            if within.any():
                return np.vstack([way[: leg + 1], points[np.flatnonzero(within)[-1]]])
        return way

    def _reachable(self, places: Iterator[Floats]) -> Iterator[Floats]:
        """A walker who never goes out keeps to the rooms that are joined to the first place."""
        failures = 0
        while failures < _MOST_BATCHES:
            batch = np.array([next(places) for _ in range(_BATCH)])
            regions = np.where(self._ways.is_roomy(batch), self._ways.regions(batch), -1)
            if self._region is None and (regions >= 0).any():
                self._region = int(regions[regions >= 0][0])
            failures = 0 if (regions == self._region).any() else failures + 1
            yield from batch[regions == self._region]
        why = (
            "no door leads from outside to what the sensors see"
            if self._habits.stay
            else "walls leave no room"
        )
        raise InputError(f"{self._site.source}: walkers have nowhere to go, as {why}")
