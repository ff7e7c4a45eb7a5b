import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests import problems
from tests.problems import DETUNED, DOWN, DRIVE, GRID, UP, Z, propagator_of

TLIST = np.linspace(0, 8, 21)


@pytest.mark.parametrize("as_cost", [False, True])
def test_the_rydberg_gate_has_its_published_least_time(as_cost):
    arguments, cz = problems.rydberg()
    wanted = [cz] if as_cost else [qp.AtLeast(cz, 1 - 1e-6), qp.Duration()]
    result = qp.motcsolve(**arguments, objectives=wanted, cost=qp.Duration() if as_cost else None)
    assert result.times[-1] == pytest.approx(7.612, abs=0.006)
    phases = propagator_of(arguments["H"], result).diagonal()[[0, 1, 3]]
    ideal = np.exp(-1j * result.angles[0] * np.arange(3)) * [1, 1, -1]
    assert abs(np.vdot(ideal, phases)) ** 2 / 9 >= 1 - 1e-6
    assert np.hypot(*result.controls).max() <= 1


@pytest.mark.slow
def test_the_swap_takes_three_quarter_turns_of_the_coupling():
    arguments, swap = problems.slow_swap()
    result = qp.motcsolve(**arguments, objectives=swap, cost=qp.Duration())
    assert result.times[-1] == pytest.approx(375, rel=1e-3)


def test_the_front_of_population_against_time_is_the_rabi_flop(tmp_path):
    wanted, tlist = {"down": DOWN.proj(), "time": qp.Duration()}, 2 + np.linspace(0, 5, 5)
    front = qp.paretosolve(DRIVE, UP, tlist, wanted, bounds=qp.Modulus(1.3), points=5)
    populations, durations = front.values.T
    assert populations == pytest.approx(np.sin(1.3 * durations / 2) ** 2, abs=1e-6)
    assert [len(front), durations.max()] == pytest.approx([5, np.pi / 1.3], abs=1e-5)
    front.save(tmp_path / "front")
    for point, (population, duration) in zip(
        qp.load(tmp_path / "front"), front.values, strict=True
    ):
        assert point.times == pytest.approx(2 + np.linspace(0, duration, 5))
        assert point.replay().e_data["down"][-1] == pytest.approx(population, abs=1e-6)
    assert front.plot(log=True)[1].get_xscale() == "log"
    ends = [steps.get_data().edges[-1] for steps in front.plot_pulses()[1].patches]
    assert ends == pytest.approx(2 + durations.repeat(2))


def test_a_front_that_is_cut_off_ends_at_the_best_pulse_of_the_shortest_time():
    wanted = [DOWN.proj(), qp.Duration(shortest=1)]
    front = qp.paretosolve(DRIVE, UP, TLIST, wanted, bounds=qp.Modulus(1), points=2)
    assert front.values[-1] == pytest.approx([np.sin(0.5) ** 2, 1], abs=1e-6)


def test_a_pulse_may_grow_to_the_longest_duration_and_start_from_an_earlier_one():
    wanted, limits = [qp.Target(qp.TargetState(DOWN), 1), qp.Duration(longest=9)], qp.Modulus(1)
    result = qp.motcsolve(DRIVE, UP, TLIST / 4, wanted[0], bounds=limits, cost=wanted[1])
    assert result.times[-1] == pytest.approx(np.pi, abs=1e-3)
    options = {"max_evaluations": 1}
    with pytest.warns(UserWarning, match="max_evaluations"):
        again = qp.motcsolve(DRIVE, UP, TLIST, wanted, bounds=limits, start=result, options=options)
    assert again.times == pytest.approx(result.times)


@pytest.mark.parametrize(
    ("wanted", "duration"),
    [
        ([qp.AtLeast(qp.Duration(), 5), qp.Duration()], 5),
        ([qp.AtMost(qp.Duration(), 5), qp.Maximize(qp.Duration())], 5),
        ([qp.Target(qp.Duration(), 15)], 15),
        ([qp.AtMost(qp.Duration(), 5), qp.Duration(shortest=4)], 4),
        ([qp.AtLeast(qp.Duration(), 5), qp.Maximize(qp.Duration(longest=20))], 20),
    ],
)
def test_constraints_on_the_duration_bound_every_pulse(wanted, duration):
    result = qp.motcsolve(DETUNED, UP, GRID, [qp.AtLeast(Z, -1), *wanted], bounds=qp.Modulus(1))
    assert result.times[-1] == pytest.approx(duration, rel=1e-6)
    side = wanted[0]._side
    assert (side * (result.history["duration"] - wanted[0].value) >= -1e-12).all()


def test_a_least_duration_beyond_the_longest_is_refused():
    with pytest.raises(ValueError, match="at least 13 and at most 12"):
        qp.motcsolve(DETUNED, UP, GRID, [Z, qp.AtLeast(qp.Duration(), 13)])


def test_of_two_longest_durations_the_shorter_holds():
    wanted = [qp.Maximize(qp.Duration(longest=2)), qp.AtLeast(qp.Duration(longest=3), 1)]
    result = qp.motcsolve([[qutip.sigmax(), 0.1]], None, [0, 1], wanted, bounds=(-1, 1))
    assert result.times[-1] == pytest.approx(2, abs=1e-6)


def test_a_stretched_pulse_keeps_its_global_phase_and_its_envelope(tmp_path):
    H = [3 * qutip.qeye(2) + qutip.sigmaz(), [qutip.sigmax(), 0.5]]
    wanted = [qp.Target(qp.Duration(), 0.5), qp.Fluence(lambda t: 1 + t)]
    result = qp.motcsolve(H, qutip.basis(2, 0), [0, 1, 2], wanted, bounds=(0.5, 0.6))
    exact = (-0.5j * (H[0] + 0.5 * qutip.sigmax())).expm()
    assert result.propagator.full() == pytest.approx(exact.full(), abs=1e-5)
    result.save(tmp_path / "saved")
    fluence = qp.load(tmp_path / "saved").objectives[1](result.controls, result.times)
    assert fluence == pytest.approx(0.25 * 0.25 * (1 / 1.5 + 1 / 2.5), abs=1e-6)
