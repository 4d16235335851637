"""The fuzz targets stay runnable without atheris, and hold under a little seeded damage."""

import numpy as np
import pytest

from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_takes_its_corpus_and_survives_damage_to_it(name):
    target, rng = TARGETS[name], np.random.default_rng(0)
    corpus = target.corpus()
    assert all(map(target.check, corpus))
    assert not target.check(b"")
    for number in range(30):
        damaged = np.frombuffer(corpus[number % len(corpus)], np.uint8).copy()
        damaged[rng.integers(len(damaged), size=2)] = rng.integers(256, size=2)
        target.check(damaged.tobytes())
