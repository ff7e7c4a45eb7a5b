"""Every bound beside every feature, against the reference."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qutip_pareto as qp
from tests import reference
from tests.scenarios import FEATURES, SLOTS, STRETCH, Scenario, compatible, state

# Each gives the arguments of a solve, and the excesses of a pulse u on the times t. The guess
# passes them all.


def pair(unit, window):
    return {"bounds": (-0.2 * unit, 0.4 * unit)}, [
        lambda u, t: reference.box_excess(u, -0.2 * unit, 0.4 * unit)
    ]


def pairs_of_arrays(unit, window):
    return {"bounds": [(-window, window), (None, 0.1 * unit)]}, [
        lambda u, t: reference.box_excess(u[0, 1:], -window[1:], window[1:]),
        lambda u, t: reference.box_excess(u[0, 0], 0, 0),
        lambda u, t: reference.box_excess(u[1], -np.inf, 0.1 * unit),
    ]


def boxes(unit, window):
    bounds = [qp.Box(-0.3 * unit, 0.1 * unit), qp.Box(-0.1 * unit, 9 * unit, controls=1)]
    return {"bounds": bounds}, [
        lambda u, t: reference.box_excess(u[0], -0.3 * unit, 0.1 * unit),
        lambda u, t: reference.box_excess(u[1], -0.1 * unit, 0.1 * unit),
    ]


def modulus(unit, window):
    return {"bounds": qp.Modulus(window)}, [
        lambda u, t: reference.modulus_excess(u[:, 1:], window[1:]),
        lambda u, t: reference.modulus_excess(u[:, 0], 0),
    ]


def ring(unit, window):
    return {"bounds": qp.Modulus(3 * unit, low=2 * unit)}, [
        lambda u, t: reference.modulus_excess(u, 3 * unit, 2 * unit)
    ]


def slews(unit, window):
    rate = 0.3 * unit**2
    return {"bounds": [qp.Slew(rate / 2, controls=1), qp.Slew(rate), qp.Slew(5 * rate)]}, [
        lambda u, t: reference.slew_excess(u[0], t, rate),
        lambda u, t: reference.slew_excess(u[1], t, rate / 2),
    ]


def basis_in_a_modulus(unit, window):
    functions = np.vander(np.arange(SLOTS), 3)
    return {"bounds": qp.Modulus(0.1 * unit), "basis": functions}, [
        lambda u, t: reference.modulus_excess(u, 0.1 * unit),
        lambda u, t: reference.basis_excess(u, functions),
    ]


BOUNDS = [pair, pairs_of_arrays, boxes, modulus, ring, slews, basis_in_a_modulus]
PAIRS = list(product(BOUNDS, (own for own in FEATURES if compatible("state", [own]))))


def check_bounds(kind, features, seed):
    scenario = Scenario(seed, compatible("state", features))
    scenario.guess *= np.array([3, 9, 1e-2, 1, 7, 1, 5]) + 2 * (kind is not ring)
    unit = scenario.unit
    arguments, excesses = kind(unit, unit * np.append(0, scenario.rng.uniform(0.1, 0.3, SLOTS - 1)))
    wanted = state(scenario)
    result = scenario.solve([wanted.objective], evaluations=4, **arguments)
    assert result.values[0] == pytest.approx(scenario.expected(wanted, result)[1], abs=1e-9)
    pulses = result.history["controls"]
    length = np.ptp(scenario.tlist)
    durations = result.history.get("duration", np.full(len(pulses), length))
    assert durations.max() <= length * (STRETCH if "duration" in scenario.features else 1) * 1.0001
    found = [
        [excess(pulse, scenario.tlist * duration / length) / unit for excess in excesses]
        for pulse, duration in zip(pulses, durations, strict=True)
    ]
    assert np.max(found) <= 1e-10
    # The guess is moved in no further than it must be.
    assert found[0] == pytest.approx([0] * len(excesses), abs=1e-5)


@pytest.mark.parametrize(("kind", "feature"), PAIRS)
def test_every_bound_holds_and_is_reached_beside_every_feature(kind, feature):
    check_bounds(kind, [feature], PAIRS.index((kind, feature)))


@given(
    st.sampled_from(BOUNDS),
    st.lists(st.sampled_from(FEATURES), min_size=2, unique=True),
    st.integers(0, 10**6),
)
def test_any_bound_holds_and_is_reached_beside_many_features(kind, features, seed):
    check_bounds(kind, features, seed)
