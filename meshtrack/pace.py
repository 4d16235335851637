"""When steps happen on the wall clock."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from meshtrack.event_loop import EventLoop
from meshtrack.inbox import WINDOW
from meshtrack.site import Site

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tick:
    """The call to run a step."""

    step: int
    due: float  # when the step's time came, on the monotonic clock
    allowance: float  # the seconds that its deadlines are shares of
    skipped: int = 0  # steps left out since the last tick
    rewound: bool = False  # the clock was set back, so this step does not follow the last one
    scans_fed: int = 0  # in lockstep: how many scans the sensor will have given, all told, by this step

    def deadline(self, share: float) -> float:
        return self.due + share * self.allowance


def wall_clock_ticks(
    site: Site,
    loop: EventLoop,
    expect: Callable[[int], None],
    first: int | None = None,
    clock: Callable[[], float] = time.time,
) -> Iterator[Tick]:
    """A tick whenever a step's time has come, and never a backlog. ``expect`` is told which comes next."""
    step = math.floor(clock() / site.step) + 1 if first is None else first
    started = rewound = False
    while True:
        expect(step)
        now = clock()
        current = math.floor(now / site.step)
        if current < step - 1 - WINDOW and (started or first is None):
            log.warning("the clock went back by about %.1f s; starting afresh", step * site.step - now)
            step, rewound = current + 1, True
        elif current < step:
            loop.wait(deadline=time.monotonic() + min(step * site.step - now, site.step))
        else:
            expect(current)
            due = time.monotonic() - (now - current * site.step)
            yield Tick(current, due, site.step, current - step, rewound)
            step, started, rewound = current + 1, True, False
