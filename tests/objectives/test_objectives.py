"""The value of every objective beside every feature, against the reference."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import reference
from tests.scenarios import FEATURES, OBJECTIVES, STRETCH, Scenario, compatible, drawn_gate

PAIRS = [pair for pair in product(OBJECTIVES, FEATURES) if compatible(pair[0], pair[1:])]


def check_value(kind, features, seed):
    scenario = Scenario(seed, compatible(kind, features))
    wanted = OBJECTIVES[kind](scenario)
    result = scenario.solve([wanted.objective, *wanted.beside], evaluations=2)
    each, whole = scenario.expected(wanted, result)
    accuracy = {"rel": 1e-9, "abs": 1e-9 * wanted.unit}
    assert result.member_values[:, 0] == pytest.approx(each, **accuracy)
    assert result.values[0] == pytest.approx(whole, **accuracy)
    stretches = np.diff(result.times) / np.diff(scenario.tlist)
    assert result.times[0] == scenario.tlist[0]
    assert stretches == pytest.approx(stretches[0])
    is_free = "duration" in (kind, *scenario.features)
    assert stretches[0] <= STRETCH + 1e-12 if is_free else stretches[0] == 1


@pytest.mark.parametrize(("kind", "feature"), PAIRS)
def test_every_objective_has_its_value_beside_every_feature(kind, feature):
    seed = PAIRS.index((kind, feature))
    others = np.random.default_rng(seed).choice(FEATURES, 2)
    check_value(kind, [feature, *others], seed)


@given(
    st.sampled_from(list(OBJECTIVES)),
    st.lists(st.sampled_from(FEATURES), min_size=3, unique=True),
    st.integers(0, 10**6),
)
def test_any_objective_has_its_value_beside_many_features(kind, features, seed):
    check_value(kind, features, seed)


@pytest.mark.parametrize(
    "features",
    [[], ["loss", "duration"], ["ensemble"], ["worst case"], ["decay"], ["decay", "loss"]],
)
def test_a_gate_reports_its_leakage(features):
    scenario = Scenario(0, features)
    objective, (_, kets, *_) = drawn_gate(scenario, "dressed")
    result = scenario.solve([objective])
    each = [reference.leakage(scenario.evolution(result, own), kets) for own in scenario.members]
    shares = [member.share for member in scenario.members]
    expected = max(each) if "worst case" in features else np.dot(shares, each)
    assert result.leakage == pytest.approx(expected, abs=1e-10)
