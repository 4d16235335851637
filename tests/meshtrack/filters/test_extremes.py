"""The worst input that the wire admits: no exception, no warning, no output that a peer would refuse."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshtrack import Scan
from meshtrack.filters import CENTRAL_FILTERS, NODE_FILTERS
from meshtrack.filters.caps import MOST_COMPONENTS, MOST_TARGETS
from meshtrack.filters.lmb.core import central_lmb
from meshtrack.filters.motion import Motion
from meshtrack.filters.particles import Particles, thinned
from meshtrack.filters.phd import linker
from meshtrack.filters.phd.clustering import k_means
from meshtrack.filters.phd.exchange import phd_of
from meshtrack.filters.phd.load import MOST_WORK, affordable, within_reason
from meshtrack.filters.phd.renewal import MOST_BIRTHS_IN_A_STEP, give_birth
from meshtrack.filters.sensing import MOST_BIRTHS, sensors_of
from meshtrack.network.clouds import Label, ParticleMessage
from tests.extremes import LARGEST_HALF, Subject, flood, gaussians, one_target, particle_clouds, small_site
from tests.scenes import site_of

SIZES = st.sampled_from([0.0, 1e-7, 0.01, 1.0, 30.0, 250.0, 1400.0, LARGEST_HALF])
SHAPES = st.sampled_from(
    [np.eye(4), np.ones((4, 4)), np.outer(np.ones(4), [1, 0, 0, 0]), np.outer([1, -1, 0, 0], [1, 0, 0, 0])]
)
SPREADS = st.sampled_from([0.0, 1e-6, 3.0, 300.0, 1e5, 1e9 - 100])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def recovers(subject, first, rng):
    """Whether a target has one track, and there is no other, for five steps in a row within thirty."""
    resolution = sensors_of(subject.site).typical_noise  # coarse, with so few particles
    in_a_row = 0
    for step in range(first, first + 30):
        places = [(t.x, t.y) for t in subject.step(step, one_target(subject.site, step, rng))]
        in_a_row = in_a_row + 1 if places == [pytest.approx((-1, 2), abs=2 * resolution)] else 0
        if in_a_row == 5:
            return True
    return False


@pytest.mark.parametrize("name", [*NODE_FILTERS, *CENTRAL_FILTERS])
@pytest.mark.parametrize(
    ("spread", "scans", "count"), [(4, 1, 2000), (0, 1, 2000), (1, 256, 16), (1e9 - 1, 1, 2000)]
)
def test_a_filter_recovers_from_a_flood_of_detections(name, spread, scans, count, rng):
    subject = Subject(small_site(particles=40), name)
    for step in range(2 if scans == 1 else 1):
        subject.step(step, flood(subject.site, step, rng, spread, scans, count))
    assert recovers(subject, 2, rng)


@pytest.mark.parametrize("name", NODE_FILTERS)
@settings(max_examples=25)
@given(data=st.data())
def test_no_cloud_of_a_peer_breaks_a_filter(name, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    site = small_site(10, pick("particles", "gaussian"), pick(0.01, 1.0), pick(0.001, 0.1))
    subject, rng = Subject(site, name), np.random.default_rng(0)
    for step in range(4):
        keys = {"labelled": pick(True, False), "count": pick(1, 8), "weight": pick(1.0, 1e-3, 1e-48, 0.0)}
        if pick(True, False):
            root, speed = data.draw(SIZES) * data.draw(SHAPES), data.draw(SIZES)
            clouds = gaussians(step, rng, data.draw(SPREADS), root, speed=speed, **keys)
        else:
            speed, size = pick(0.0, 1.0, 250.0, 1e6), pick(1, 2, 10)
            clouds = particle_clouds(step, rng, data.draw(SPREADS), speed=speed, size=size, **keys)
        subject.step(step, one_target(site, step, rng), clouds)
    for step in (4, 5, pick(6, 10**6)):
        tracks = subject.step(step, one_target(site, step, rng))
    assert len(tracks) <= 2 * MOST_TARGETS


@pytest.mark.parametrize("name", NODE_FILTERS)
@pytest.mark.parametrize("labelled", [True, False])
def test_a_filter_recovers_from_a_thousand_clouds(name, labelled, rng):
    subject = Subject(small_site(particles=40), name)
    subject.step(0, [], gaussians(0, rng, 3, 0.1 * np.eye(4), labelled=labelled))
    assert recovers(subject, 1, rng)


@pytest.mark.parametrize("name", ["d-lmb", "ms-lmb"])
def test_a_target_is_tracked_on_the_very_spot_of_a_flood(name, rng):
    subject = Subject(small_site(particles=40), name)
    subject.step(0, [Scan(0, "a", [(-1, 2)] * 2000)])
    assert recovers(subject, 1, rng)


def test_labels_that_a_peer_keeps_inventing_do_not_pile_up(rng):
    subject = Subject(small_site(particles=10, step=0.1), "d-lmb")
    for step in range(4):
        subject.step(step, [], gaussians(step, rng, 3, 0.001 * np.eye(4), labelled=True, count=400))
    subject.step(4, [])
    assert len(subject.filter._inner.lmb.components) == MOST_COMPONENTS


def test_the_least_confident_links_are_forgotten_first():
    beliefs = np.linspace(0.1, 1, linker.MOST_LINKS + 5)
    kept = linker.remembered(
        [linker.Link(Label(0, "a", 0), each, np.zeros(4), np.eye(4)) for each in beliefs]
    )
    assert sorted(link.confidence for link in kept) == beliefs[5:].tolist()


def test_a_message_counts_for_a_limited_mass_in_a_limited_number_of_particles(rng):
    message = ParticleMessage(tuple(particle_clouds(0, rng, 3, labelled=False, count=20)))
    phd = phd_of(message, "b", sensors_of(small_site(particles=10)), rng)
    assert (phd.mass, len(phd)) == (pytest.approx(MOST_TARGETS), 10 * MOST_TARGETS)


def test_a_flood_at_one_sensor_leaves_the_particles_at_another_alone(rng):
    site = site_of((0, 0), (100, 0), filter={"particles": 10})
    sensors, states = sensors_of(site), np.repeat([[0.0, 0, 0, 0], [100, 0, 0, 0]], 1000, axis=0)
    scans = sensors.prepare(1, flood(site, 1, rng, 1))
    particles = Particles(states, np.repeat([1.0, 0.001], 1000))
    particles = within_reason(affordable(particles, scans, sensors), sensors)
    flooded, calm = (particles[particles.states[:, 0] == x] for x in (0, 100))
    assert len(flooded) * 2000 <= MOST_WORK * 10
    assert flooded.mass == pytest.approx(MOST_TARGETS)
    assert calm.weights.tolist() == [0.001] * 1000


def test_many_scans_start_a_limited_number_of_targets(rng):
    site = small_site(particles=10)
    scans = sensors_of(site).prepare(1, flood(site, 1, rng, 3, scans=100))
    assert len(give_birth(scans, sensors_of(site), Motion.of(site), rng)) == 10 * MOST_BIRTHS_IN_A_STEP


@given(st.lists(st.floats(0.01, 100), min_size=21, max_size=60), st.integers(1, 20))
def test_thinning_keeps_each_particles_weight_to_within_one_share(weights, most):
    numbered = np.outer(np.arange(len(weights)), np.ones(4))
    thin = thinned(Particles(numbered, np.array(weights)), most)
    kept = np.bincount(thin.states[:, 0].astype(int), thin.weights, len(weights))
    assert (len(thin), thin.mass) == (most, pytest.approx(sum(weights)))
    assert kept == pytest.approx(weights, abs=1.001 * sum(weights) / most)


def test_k_means_on_a_sample_still_finds_every_cluster(rng):
    truth = rng.integers(64, size=70_000)
    points = rng.normal(np.column_stack([truth, 0 * truth]) * 10.0, 0.1)
    labels = k_means(points, np.ones(len(points)), 128)
    assert len(set(zip(labels.tolist(), truth.tolist(), strict=True))) == len(set(labels.tolist()))


def test_a_flood_in_many_small_scans_starts_few_components(rng):
    site = small_site()
    lmb, scans = central_lmb(site), flood(site, 1, rng, 4, scans=256)
    lmb.advance(1, scans)
    assert sum(len(scan.detections) for scan in scans) > 1000
    assert len(lmb.components) <= MOST_BIRTHS * len(site.nodes)
