"""Fronts short of the limit: whole, in a window, in logarithms, and from an earlier one."""

import moocore
import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests import campaign
from tests.benchmarks import front_problems
from tests.problems import UP, X, Y, Z, any_dominated

TLIST = np.linspace(0, 10, 41)
H = [Z, [X, None]]
LOSSY = {"c_ops": [0.1 * qutip.sigmap()], "bounds": (-0.3, 0.3)}
FLIP = qp.TargetState(qutip.basis(2, 1))


def rabi(objectives=None, **further):
    """At the full drive, the fidelity is sin²(T/2)."""
    wanted = objectives or {"flip": FLIP, "time": qp.Duration()}
    return qp.paretosolve(
        [[X / 2, None]], UP, np.linspace(0, 6, 13), wanted, bounds=(-1, 1), **further
    )


def test_values_within_the_tolerance_are_a_tie():
    front = qp.paretosolve([0 * Z, [X, None]], UP, TLIST, [X + Y + Z, qp.Fluence()], points=8)
    assert front.success
    assert len(front) == 8
    assert front.values[:, 1].max() == pytest.approx((np.pi / 8) ** 2 / 10, rel=1e-2)


@pytest.mark.parametrize("share", [0.4, 0.75])
def test_a_stopped_front_has_both_ends_and_marks_what_is_not_finished(share):
    problem = H, UP, np.linspace(0, 10, 201), [-Z, qp.Fluence()]
    whole = qp.paretosolve(*problem, **LOSSY, points=10)
    options = {"max_evaluations": int(share * whole.stats["evaluations"])}
    with pytest.warns(UserWarning, match="of 10 points.*max_evaluations"):
        part = qp.paretosolve(*problem, **LOSSY, points=10, options=options)
    assert not any_dominated(part.values * [1, -1])
    assert np.ptp(part.values[:, 0]) == pytest.approx(np.ptp(whole.values[:, 0]), rel=0.02)
    assert all(point.success != ("not yet refined" in point.message) for point in part)
    assert part.coverage_error >= 0.9 * whole.coverage_error


def test_three_objectives_cover_their_surface_out_to_the_longest_time():
    front = rabi({"flip": FLIP, "time": qp.Duration(), "fluence": qp.Fluence()}, points=20)
    flips, times, fluences = front.values.T
    assert front.success
    assert len(front) == 20
    assert fluences * times == pytest.approx(
        4 * np.arcsin(np.sqrt(flips.clip(0, 1))) ** 2, abs=1e-3
    )
    assert times.max() == pytest.approx(6)
    # Any point of the surface is within the coverage error of being dominated.
    angles, lengths = np.meshgrid(np.linspace(0, np.pi, 30), np.linspace(0.1, 6, 30))
    surface = np.c_[np.sin(angles.ravel() / 2) ** 2, lengths.ravel(), (angles**2 / lengths).ravel()]
    leads = (surface[(angles <= lengths).ravel(), None] - front.values) * [1, -1 / 6, -1 / np.pi]
    assert 0.05 < leads.max(axis=2).min(axis=1).max() < 0.25
    shares = front.values / [1, 6, np.pi]
    assert np.sort(np.linalg.norm(shares[:, None] - shares, axis=2), axis=1)[:, 1].min() > 0.03


def test_the_end_at_the_least_fluence_of_a_ring_is_the_best_there():
    H, tlist = [Z / 2, [X / 2, None], [Y / 2, None]], np.linspace(0, 2.5, 25)
    front = qp.paretosolve(
        H, UP, tlist, [FLIP, qp.Fluence()], bounds=qp.Modulus(1, low=0.5), points=4
    )
    assert front.values[-1] == pytest.approx([np.sin(0.625) ** 2, 0.625], abs=4e-4)


@pytest.mark.parametrize(
    ("within", "ends"),
    [
        ({"time": (1, 2)}, [2, 1]),
        ({"flip": (0.5, None)}, [np.pi, np.pi / 2]),
        ({"flip": (0.25, 0.75), "time": (None, 2)}, [2, np.pi / 3]),
    ],
)
def test_a_window_is_filled_from_side_to_side(within, ends):
    front = rabi(within=within, points=6)
    assert front.success
    assert len(front) == 6
    assert front["time"][[0, -1]] == pytest.approx(ends, abs=1e-5)
    assert front["flip"] == pytest.approx(np.sin(front["time"] / 2) ** 2, abs=1e-6)
    assert front["flip"].min() >= within.get("flip", (0,))[0]
    assert front["time"].max() <= within.get("time", (0, 6))[1]


def test_infidelities_are_even_in_the_logarithm():
    front = rabi(log=True, points=6)
    assert np.log10(1 - front["flip"]) == pytest.approx(np.arange(-6, 0), abs=0.02)
    assert front["flip"] == pytest.approx(np.sin(front["time"] / 2) ** 2, abs=1e-7)


def test_a_logarithmic_fidelity_ends_at_the_best_there_is():
    wanted = {"flip": FLIP, "time": qp.Duration(longest=3)}
    front = rabi(wanted, log=["flip"], points=5)
    assert 1 - front["flip"] == pytest.approx(np.geomspace(np.cos(1.5) ** 2, 0.1, 5), rel=1e-2)


def test_two_logarithms_under_loss():
    wanted = {"flip": FLIP, "fluence": qp.Fluence()}
    front = rabi(wanted, c_ops=[0.03 * qutip.sigmap()], log=["flip", "fluence"], points=6)
    places = np.log([1 - front["flip"], front["fluence"]])
    steps = np.abs(np.diff(places) / np.ptp(places, axis=1)[:, None]).sum(axis=0)
    assert front.success
    assert front["flip"].min() == pytest.approx(0.9, abs=1e-6)
    assert steps == pytest.approx(0.4, abs=0.1)
    replayed = front[2].replay(e_ops=[qutip.fock_dm(2, 1)]).expect[0][-1]
    assert replayed == pytest.approx(front["flip"][2], abs=1e-6)


@pytest.mark.parametrize("third", [{}, {"fluence": (0.1, 5)}])
@pytest.mark.slow
def test_a_window_that_no_pulse_reaches_says_how_near_one_came(third):
    wanted = {"flip": FLIP, "time": qp.Duration()} | dict.fromkeys(third, qp.Fluence())
    with pytest.warns(
        UserWarning, match="0 of 7 points.*No pulse was found in the window.*nearest"
    ):
        front = rabi(wanted, within={"flip": (0.9, 1), "time": (1, 2)} | third, points=7)
    assert not front.success
    assert front["flip"] == pytest.approx(np.sin(front["time"] / 2) ** 2, abs=1e-3)
    assert 2 - 1e-3 < front["time"][0] < 2.5


def test_a_window_that_one_pulse_serves_whole_has_one_point():
    front = rabi(within={"flip": (0.1, 0.5), "time": (2, 5)})
    assert front.success
    assert len(front) == 1
    assert "within the window" in front.message
    assert front["flip"][0] >= 0.5 - 1e-7
    assert front["time"][0] <= 2 + 1e-7


def test_an_infeasible_front_counts_the_points_asked_for():
    wanted = [X, Y, qp.Target(Z, 2)]
    with pytest.warns(UserWarning, match="0 of 4 points"):
        qp.paretosolve(H, UP, TLIST, wanted, bounds=(-1, 1), points=4)


def test_a_front_as_its_own_start_stays_as_it_is():
    problem = H, UP, TLIST, [-Z, X]
    first = qp.paretosolve(*problem, **LOSSY, points=8)
    again = qp.paretosolve(*problem, **LOSSY, points=8, start=first)
    assert again.success
    assert again.values == pytest.approx(first.values, abs=1e-9)
    assert again.stats["evaluations"] <= 2 * 8


def test_zooming_in_keeps_the_points_that_lie_in_the_window():
    coarse = rabi(points=8)
    fine = rabi(within={"time": (1, 2.5)}, points=12, start=coarse)
    inside = coarse[(coarse["time"] > 1.1) & (coarse["time"] < 2.4)]
    assert len(fine) == 12
    assert len(inside) >= 3
    assert np.abs(inside["time"][:, None] - fine["time"]).min(axis=1).max() < 1e-12


@pytest.mark.slow
def test_the_transmons_window_is_filled():
    front = qp.paretosolve(**front_problems.transmon_in_window())
    shares = front_problems.shares_of_transmon_window(front.values)
    assert front.success
    assert len(front) == 20
    assert shares.max() <= 1
    assert moocore.hypervolume(shares.clip(0), ref=np.ones(3)) > 0.46
    assert front.coverage_error < 0.15


@pytest.mark.slow
def test_the_rydberg_front_finds_the_better_branch_at_short_times():
    front = qp.paretosolve(**front_problems.rydberg())
    assert front.values[[0, -1]].ravel() == pytest.approx([3, 0.595804, 7.6119, 1], abs=1e-4)
    assert np.interp(4.7567, *front.values.T) > 0.805


@pytest.mark.slow
def test_the_exact_gate_at_the_longest_time_belongs_to_the_transmons_whole_front():
    front = qp.paretosolve(**front_problems.transmon(points=8))
    exact = front[front["fidelity"] > 1 - 1e-7]
    assert exact["time"].max() == pytest.approx(20)
    assert exact["leakage"].max() / exact["leakage"].min() == pytest.approx(14, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1024, id="a better branch lies within a break"),
        pytest.param(1025, id="a basis and a bound on one side leave nothing of a random pulse"),
    ],
)
def test_a_hard_draw_has_a_whole_front(seed):
    assert campaign.verdict(seed, "fronts")[0] == "right"
