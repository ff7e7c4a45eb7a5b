"""Results on a clock and on finer steps, in files, checkpoints and maps."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qutip
from scipy.signal import lti

import qutip_pareto as qp
from tests import campaign, signals
from tests.problems import UP, X, Y, Z, replayed_values

# Short tails keep these quick, and show that the values are those at the end of the tail.
pytestmark = pytest.mark.filterwarnings("ignore:.*The filter is still ringing")

H = [[X / 2, None]]
FLIP = qp.TargetState(X @ UP)
TLIST = np.linspace(1, 6, 11)
LOW_PASS = qp.TransferFunction(lti([1], [0.2, 1]), tail=0.5)


def bump(t, T, height, tilt):
    return height * np.sin(np.pi * t / T) ** 2 * np.exp(tilt * t / T)


@pytest.mark.parametrize("unit", [1.0, 1e9])
@pytest.mark.parametrize("clock", [0.03, 0.4, 2.0])
@pytest.mark.parametrize("as_cost", [True, False])
def test_the_least_time_is_the_first_tick_that_serves(as_cost, clock, unit):
    time = qp.Duration(clock=clock / unit)
    wanted, cost = ([FLIP], time) if as_cost else ([qp.AtLeast(FLIP, 1 - 1e-6), time], None)
    result = qp.motcsolve(H, UP, TLIST / unit, wanted, cost=cost, bounds=(-unit, unit))
    ticks = int(np.ceil(np.pi / clock))
    assert result.success
    assert result.times * unit == pytest.approx(1 + clock * np.arange(ticks + 1), rel=1e-12)
    assert np.sin(result.controls.sum() * clock / unit / 2) ** 2 == pytest.approx(1, abs=2e-6)
    assert result.history["evaluations"][-1] <= result.stats["evaluations"]


@pytest.mark.parametrize("clock", [0.45, 0.55, 0.7])
def test_a_weighted_sum_gets_the_best_tick_on_either_side(clock):
    time = qp.Duration(shortest=1, clock=clock, weight=0.2)
    result = qp.motcsolve(
        H, UP, TLIST, [FLIP, time], bounds=(-1, 1), options={"store_controls": True}
    )
    durations = clock * np.arange(3, 8)
    merits = np.sin(durations.clip(max=np.pi) / 2) ** 2 - 0.2 * durations
    assert result.values[1] == pytest.approx(durations[merits.argmax()])
    assert result.history["controls"].shape[1:] == result.controls.shape


def test_all_that_is_given_on_slots_moves_to_the_ticks(tmp_path):
    high = np.array([0, 1, 1, 1, 1, 0.5, 1, 1, 1, 0])
    system = [*H, qp.fixed(Z, np.linspace(0, 0.1, 10))]
    c_ops = [[qutip.sigmam(), np.linspace(0, 0.05, 10)]]
    wanted = [qp.Duration(clock=0.3, shortest=2), qp.Fluence(1 + high), FLIP]
    front = qp.paretosolve(system, UP, TLIST, wanted, c_ops, bounds=qp.Box(-high, high), points=5)
    front.save(tmp_path / "front")
    assert len({len(point.times) for point in front}) > 1
    for point in qp.load(tmp_path / "front"):
        assert np.diff(point.times) == pytest.approx(0.3)
        assert not point.controls[0, [0, -1]].any()
        assert abs(point.sample(point.times[0] + 0.55 * np.ptp(point.times))) <= 0.5
        assert point.replay().expect[0][-1] == pytest.approx(point.values[2], abs=1e-6)


def test_a_basis_of_the_users_own_moves_to_the_ticks():
    time = qp.Duration(clock=0.25)
    result = qp.motcsolve(H, UP, TLIST, FLIP, cost=time, bounds=(-1, 1), basis=np.ones((10, 1)))
    assert abs(result.parameters) == pytest.approx(np.full((1, 1), np.pi / 3.25), abs=1e-3)


@pytest.mark.parametrize(("clock", "count"), [(0.1, 6), (0.8, 4)])
def test_a_front_has_its_points_on_different_ticks(clock, count):
    wanted = {"time": qp.Duration(shortest=0.5, clock=clock), "fidelity": FLIP}
    front = qp.paretosolve(H, UP, TLIST, wanted, bounds=(-1, 1), points=6)
    ticks = front["time"] / clock
    assert front.success
    assert ticks == pytest.approx(ticks.round())
    assert len(set(ticks.round())) == len(front) == count
    assert ticks[[0, -1]] == pytest.approx(np.ceil([0.5 / clock, np.pi / clock]))
    assert front["fidelity"] == pytest.approx(
        np.sin(front["time"].clip(max=np.pi) / 2) ** 2, abs=1e-7
    )
    assert ("tick of the clock" in front.message) == (count < 6)


def test_no_point_on_a_clock_leaves_the_window():
    wanted = {"time": qp.Duration(clock=0.3), "fidelity": FLIP}
    within = {"time": (None, 2.6), "fidelity": (0.5, None)}
    front = qp.paretosolve(H, UP, TLIST, wanted, bounds=(-1, 1), points=6, within=within)
    assert front["time"] == pytest.approx([1.8, 2.1, 2.4])


def test_an_exact_front_stays_exact_on_a_clock():
    wanted = [X, Y, qp.AtMost(qp.Duration(clock=0.3), 4)]
    system = [Z, *H]
    front = qp.paretosolve(system, UP, TLIST, wanted, points=4)
    assert front.success
    for point in front:
        values = replayed_values(system, UP, point.times, [X, Y], point.controls)
        assert np.hypot(*values) == pytest.approx(1, abs=1e-6)
        assert np.diff(point.times) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("wanted", "words"),
    [
        ([qp.Duration(clock=7)], "whole number"),
        ([qp.Duration(clock=1e-9)], "units of tlist"),
        ([qp.Target(qp.Duration(clock=0.3), 1)], "whole number"),
        ([qp.Duration(clock=0.3), qp.AtMost(qp.Duration(clock=0.2), 4)], "different clocks"),
    ],
)
def test_a_clock_without_a_tick_is_refused(wanted, words):
    with pytest.raises(ValueError, match=words):
        qp.motcsolve(H, UP, TLIST, [FLIP, *wanted])


def instrument(front, **options):
    """A shape behind a filter, on a carrier and on a clock, with a tied term and loss."""
    carried = X * qutip.coefficient(lambda t: np.cos(2 * t))
    system = [Z, [carried, None], qp.tied(Z, lambda u: 0.05 * u[0] ** 2)]
    shape = qp.Shape(bump, {"height": 1, "tilt": 0}, {"height": (0, 1.5), "tilt": (-0.5, 0.5)})
    time = qp.Duration(shortest=2, clock=0.5)
    arguments = {"c_ops": [0.05 * qutip.sigmam()], "basis": shape, "transfer": LOW_PASS}
    arguments["options"] = options | {"starts": 1}
    if front:
        return qp.paretosolve(system, UP, TLIST, [FLIP, time], points=3, **arguments)
    return qp.motcsolve(system, UP, TLIST, [qp.AtLeast(FLIP, 0.8), time], **arguments)


def points_of(answer):
    return list(answer) if isinstance(answer, qp.ParetoFront) else [answer]


@pytest.fixture(scope="module", params=[False, True], ids=["pulse", "front"])
def solved(request):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*The filter is still ringing")
        return request.param, instrument(request.param)


def test_a_file_and_a_pickle_keep_the_true_signal(solved, tmp_path):
    answer = solved[1]
    answer.save(tmp_path / "file")
    for opened in (qp.load(tmp_path / "file"), pickle.loads(pickle.dumps(answer))):
        for old, new in zip(points_of(answer), points_of(opened), strict=True):
            t = old.times[-1] + 0.2
            u = signals.played(old, signals.low_pass_step(0.2))(t)[0]
            expected = (1 + 0.05 * u**2) * Z + u * np.cos(2 * t) * X
            assert new.H(t).full() == pytest.approx(expected.full(), abs=1e-9)
            assert new.parameters == old.parameters
            assert new.objectives[1].clock == 0.5
            assert new.evaluate() == pytest.approx(old.values, abs=1e-8)


@pytest.mark.parametrize("share", [0.1, 0.95])
def test_a_stopped_run_has_true_values_on_the_clock_and_resumes(solved, share, tmp_path):
    front, whole = solved
    most = int(share * whole.stats["evaluations"])
    with pytest.warns(UserWarning, match="max_evaluations"):
        stopped = instrument(front, checkpoint=tmp_path / "run", max_evaluations=most)
    assert stopped.stats["evaluations"] == most
    for point in points_of(stopped):
        assert np.diff(point.times) == pytest.approx(0.5)
        assert point.replay().expect[0][-1] == pytest.approx(point.values[0], abs=1e-6)
    resumed = instrument(front, checkpoint=tmp_path / "run")
    assert resumed.values == pytest.approx(whole.values, abs=1e-12)


def test_workers_give_the_same_answer(solved):
    front, serial = solved
    with ThreadPoolExecutor(2) as pool:
        assert instrument(front, map=pool).values == pytest.approx(serial.values, abs=1e-12)


@pytest.mark.slow
def test_processes_give_the_same_front():
    def front(**options):
        system = [Z, [X * qutip.coefficient(lambda t: np.cos(2 * t)), None]]
        wanted = [FLIP, qp.Duration(shortest=1, clock=0.25)]
        arguments = {"basis": qp.Shape(bump, {"height": 1, "tilt": 0}), "transfer": LOW_PASS}
        return qp.paretosolve(
            system, UP, TLIST, wanted, points=4, bounds=(-1, 1), **arguments, options=options
        )

    assert front(map="parallel", num_cpus=2).values == pytest.approx(front().values, abs=1e-12)


@pytest.mark.parametrize(
    "other",
    [
        {"transfer": qp.TransferFunction(lti([1], [0.3, 1]), tail=0.5)},
        {"transfer": qp.TransferFunction(lti([1], [0.2, 1]), tail=0.6)},
        {"basis": qp.Shape(lambda t, T, height, tilt: height + tilt * t, {"height": 1, "tilt": 0})},
        {"H": [[X * qutip.coefficient(lambda t: 0.5 + t / 100), None]]},
    ],
)
def test_a_checkpoint_knows_its_filter_its_shape_and_its_carrier(other, tmp_path):
    own = {"H": H, "transfer": LOW_PASS, "basis": qp.Shape(bump, {"height": 1, "tilt": 0})}
    own |= {
        "rho0": UP,
        "tlist": TLIST,
        "objectives": FLIP,
        "options": {"checkpoint": tmp_path / "run"},
    }
    qp.motcsolve(**own)
    with pytest.raises(ValueError, match="another problem"):
        qp.motcsolve(**own | other)


@pytest.mark.slow
def test_stepping_succeeds_only_on_the_last_grid_and_ends_at_the_pulse_of_a_run():
    solver = qp.MOTCSolver([0.2 * Z, *H], bounds=(-1, 1), transfer=LOW_PASS)
    arguments = UP, TLIST, [qp.Target(Z, 0.1), qp.Duration(clock=0.3)]
    whole = solver.run(*arguments)
    solver.start(*arguments)
    results = (solver.step() for _ in range(whole.stats["evaluations"] + 1))
    first = next(result for result in results if result.success)
    assert (first.controls == whole.controls).all()


@pytest.mark.parametrize(
    "further", [{"track": "geodesic"}, {"priority": [0, 1]}, {"cost": qp.Fluence()}]
)
def test_tracks_priorities_and_costs_go_through_a_filter(further):
    system = [Z, [X, None]]
    wanted = [X, Y] if "priority" in further else [X]
    result = qp.motcsolve(system, UP, TLIST, wanted, transfer=LOW_PASS, **further)
    played = signals.played(result, signals.low_pass_step(0.2))
    final = signals.densities(system, played, signals.edges_of(result, 0.5), UP)[-1]
    assert result.success
    assert np.trace(X.full() @ final).real == pytest.approx(1, abs=4e-8)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_a_random_problem_with_an_instrument_has_no_fault(seed):
    assert campaign.verdict(seed, "signals")[0] == "right"


def test_a_point_that_misses_the_limit_on_its_tick_takes_a_later_one():
    transfer = qp.TransferFunction.gaussian(6, tail=0.5)
    arguments = {"bounds": (-1, 1), "cost": qp.Duration(clock=0.2), "transfer": transfer}
    front = qp.paretosolve([Z, [X, None]], UP, np.linspace(0, 6, 21), [X, Y], points=4, **arguments)
    assert np.hypot(*front.values.T) == pytest.approx(1, abs=1e-7)
    assert max(point.times[-1] for point in front) < 2
