import time

from meshtrack.pace import wall_clock_ticks
from meshtrack.site import site_from_document

SITE = site_from_document({"site": {"step": 10.0}, "node": [{"id": "a", "position": [0, 0]}]})


class Clock:
    """A wall clock, and a loop whose waits move it on."""

    now = 1003.0

    def wait(self, deadline):
        self.now += max(deadline - time.monotonic(), 0.001)

    def ticks(self):
        return wall_clock_ticks(SITE, self, lambda step: None, clock=lambda: self.now)


def test_steps_follow_the_clock_and_none_runs_before_its_time():
    clock = Clock()
    ticks = clock.ticks()
    for step in (101, 102, 103):
        assert next(ticks).step == step
        assert 10 * step <= clock.now < 10 * step + 1


def test_a_backlog_is_skipped_and_counted():
    clock = Clock()
    ticks = clock.ticks()
    next(ticks)
    clock.now += 3604
    tick = next(ticks)
    assert (tick.step, tick.skipped, tick.rewound) == (461, 359, False)


def test_a_small_step_back_is_waited_out_and_a_large_one_starts_afresh():
    clock = Clock()
    ticks = clock.ticks()
    next(ticks)
    clock.now -= 15
    small = next(ticks)
    clock.now -= 500
    large = next(ticks)
    assert [(tick.step, tick.rewound) for tick in (small, large, next(ticks))] == [
        (102, False),
        (53, True),
        (54, False),
    ]
