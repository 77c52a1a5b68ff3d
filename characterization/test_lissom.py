"""What LISSOM is reported to do."""

import copy
import json

import numpy as np
import pytest

pytest.importorskip("psutil")
pytest.importorskip("scipy")

from legacy.lissom import hierarchy, learning, maps, schedule, stimuli, through_cog
from legacy.lissom.anatomy import Anatomy, disc, higher_cortex, new_cortex, reach
from legacy.lissom.lgn import relay


def newborn(anatomy, lifetime=10_000):
    return schedule.Life(anatomy, new_cortex(anatomy, 0), lifetime)


def grown(life, train, until=None, rearing="normal"):
    seen = stimuli.gaussians(life.anatomy, rearing, 0, life.age)
    return list(schedule.grow(life, until or life.lifetime, seen, train))[-1]


@pytest.fixture(scope="module")
def fast():
    """The Numba port, which the snapshots hold to the legacy code, makes a lifetime quick."""
    pytest.importorskip("numba")
    from refactored.numba_cpu.lissom import learning, settling

    def measure(life):
        cortex = life.cortex
        return maps.measure(
            life.anatomy, lambda eyes: settling.first_activation(cortex, relay(cortex, eyes))[0]
        )

    return learning.train, measure


@pytest.mark.parametrize("name", ["lissom_or", "lissom_oo_or"])
def test_activity_matches_topographica(reference, implementation, name):
    recorded = json.loads((reference / "topographica_v1_activity.json").read_text())[name]
    life = newborn(Anatomy(8, lgn=name == "lissom_oo_or"))
    for age in (1, 100, 250):
        activity = grown(life, implementation("lissom.learning").train, age)
        np.testing.assert_allclose(activity, recorded[str(age)], 0, 1e-6)


def test_fields_have_the_published_sizes():
    assert [disc(k).sum() for k in (1, 2, 3, 5, 6, 8, 11)] == [9, 21, 37, 97, 137, 225, 421]
    assert [reach(0.375, 24), reach(0.0625, 48), reach(0.0625, 96)] == [8, 3, 5]
    assert [p.reach for p in new_cortex(Anatomy(48), 0).projections] == [6, 5, 11]


def test_an_orientation_map_forms(fast):
    train, measure = fast
    life = newborn(Anatomy(36))
    before = maps.statistics(measure(life))
    activity = grown(life, train)
    after = maps.statistics(measure(life))
    assert after["selectivity"] > 3 * before["selectivity"]
    assert after["neighbour_agreement"] > before["neighbour_agreement"] + 0.3
    assert 5 < after["pinwheels"] < before["pinwheels"] / 2
    assert np.mean(activity > 0) < 0.15
    inhibitory = life.cortex.inhibitory.weights
    assert np.count_nonzero(inhibitory) < np.count_nonzero(
        newborn(life.anatomy).cortex.inhibitory.weights
    )
    assert life.cortex.excitatory.reach == 1
    np.testing.assert_allclose(inhibitory.sum(axis=(2, 3, 4)), 1)


def test_ocular_dominance_follows_the_rearing(fast):
    train, measure = fast
    normal, deprived = (newborn(Anatomy(24, eyes=2), 20_000) for _ in range(2))
    assert abs(measure(normal).dominance - 0.5).max() < 0.06
    grown(normal, train)
    grown(deprived, train, 5000, "right-eye")
    spread = measure(normal).dominance
    assert spread.std() > 0.06
    assert np.mean(spread < 0.45) > 0.15 < np.mean(spread > 0.55)
    assert np.median(measure(deprived).dominance) > 0.95


def test_a_closed_eye_loses_ground_but_not_all_and_less_when_older(fast):
    train, measure = fast
    life, shifts = newborn(Anatomy(20, eyes=2), 20_000), []
    for age in (500, 4000):
        grown(life, train, age)
        shut = copy.deepcopy(life)
        seen = stimuli.gaussians(life.anatomy, "normal", 0, age)
        seen = stimuli.deprived(seen, stimuli.Closure(age), 0, age)
        list(schedule.grow(shut, age + 1000, seen, train))
        dominance = measure(shut).dominance
        assert dominance.std() > 0.01 and dominance.max() < 0.97
        shifts.append(dominance.mean() - measure(life).dominance.mean())
    assert shifts[0] > 0.05 > shifts[1] > -0.01


def test_a_second_sheet_leaves_the_first_alone_and_narrows_to_like_inputs(fast):
    from refactored.numba_cpu.lissom.learning import train_traced

    train, measure = fast
    single, stacked = newborn(Anatomy(24), 4000), newborn(Anatomy(24), 4000)
    stacked.higher = [higher_cortex(stacked.anatomy, 0, 2)]
    untrained = copy.deepcopy(stacked.higher[0])
    grown(single, train)
    seen = stimuli.gaussians(stacked.anatomy, "normal", 0, 0)
    list(schedule.grow(stacked, 4000, seen, train, traced=train_traced))
    np.testing.assert_array_equal(stacked.cortex.afferent.weights, single.cortex.afferent.weights)
    first = measure(single)
    before, after = (hierarchy.statistics(c, first, first) for c in (untrained, *stacked.higher))
    assert after["input_agreement"] > 1.1 * before["input_agreement"]
    assert after["inputs"] < before["inputs"] * 0.9


def test_the_cog_law_agrees_with_the_direct_rule():
    direct = newborn(Anatomy(10, eyes=2, density=8), lifetime=60)
    start, through = direct.cortex.afferent.weights.copy(), copy.deepcopy(direct)
    expected = grown(direct, learning.train, 40)
    np.testing.assert_allclose(grown(through, through_cog.train, 40), expected, 0, 1e-10)
    assert abs(direct.cortex.afferent.weights - start).max() > 1e-3
    for a, b in zip(direct.cortex.projections, through.cortex.projections, strict=True):
        np.testing.assert_allclose(b.weights, a.weights, 0, 1e-12)


def test_a_known_lattice_of_pinwheels_is_counted():
    phases = 2 * np.pi * 4 * (np.arange(97) + 0.3) / 97
    preference = np.angle(np.cos(phases) + 1j * np.cos(phases[:, None])) / 2 % np.pi
    assert len(maps.pinwheels(preference)) == 64
    assert maps.cycles_per_map(preference) == pytest.approx(4, abs=0.5)
