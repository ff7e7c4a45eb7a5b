"""Time, leakage, robustness and the limits of a real drive, against closed forms and expm."""

import pickle

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import qutip_pareto as qp
from tests import problems
from tests.problems import expm_propagator

X, Y, Z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
UP, DOWN = qutip.basis(2, 0), qutip.basis(2, 1)
DRIVE, TLIST = [0 * Z, [X / 2, None], [Y / 2, None]], np.linspace(0, 8, 21)


def propagator(H, result, shift=0):
    drift = H[0] if isinstance(H[0], qutip.Qobj) else 0 * H[0][0]
    operators = [term[0] for term in H if isinstance(term, list)]
    return expm_propagator(drift + shift, operators, result.controls, result.times)


@pytest.mark.parametrize("as_cost", [False, True])
def test_the_rydberg_gate_has_its_published_least_time(as_cost):
    arguments, cz = problems.rydberg()
    wanted = [cz] if as_cost else [qp.AtLeast(cz, 1 - 1e-6), qp.Duration()]
    result = qp.motcsolve(**arguments, objectives=wanted, cost=qp.Duration() if as_cost else None)
    assert result.times[-1] == pytest.approx(7.612, abs=0.006)
    phases = propagator(arguments["H"], result).diagonal()[[0, 1, 3]]
    ideal = np.exp(-1j * result.angles[0] * np.arange(3)) * [1, 1, -1]
    assert abs(np.vdot(ideal, phases)) ** 2 / 9 >= 1 - 1e-6
    assert np.hypot(*result.controls).max() <= 1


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


def test_a_transmon_gate_keeps_its_leakage_low_on_the_way():
    arguments, gate, outside = problems.leaky_transmon()
    result = qp.motcsolve(**arguments, objectives=[gate, qp.AtMost(qp.Peak(outside), 0.05)])
    assert result.replay(e_ops=outside).expect[0].max() <= 0.05 + 1e-6
    assert abs(propagator(arguments["H"], result)[[0, 1], [1, 0]].sum()) ** 2 / 4 >= 1 - 1e-8


@pytest.mark.parametrize("form", ["objective", "constraint", "cost"])
def test_without_sensitivity_the_error_grows_with_the_fourth_power(form):
    gate, robust = qp.TargetGate(X), qp.Sensitivity(Z / 2)
    wanted = {"objective": [gate, robust], "constraint": [gate, qp.AtMost(robust, 0)], "cost": gate}
    cost = robust if form == "cost" else None
    result = qp.motcsolve(DRIVE, None, 1.5 * TLIST, wanted[form], bounds=qp.Modulus(1), cost=cost)
    small, large = (1 - abs(propagator(DRIVE, result, d * Z / 2)[0, 1]) ** 2 for d in (0.005, 0.01))
    assert large / small == pytest.approx(16, rel=0.25)


def test_a_front_of_sensitivity_against_time_ends_at_the_square_pulse():
    wanted = [qp.AtLeast(qp.TargetGate(X), 1 - 1e-9), qp.Sensitivity(Z / 2), qp.Duration()]
    arguments = {"bounds": qp.Modulus(1), "points": 3, "options": {"starts": 1}}
    front = qp.paretosolve(DRIVE, None, np.linspace(0, 12, 13), wanted, **arguments)
    assert front.values[-1, 1:] == pytest.approx([1, np.pi], abs=1e-4)
    assert front.values[0, 1] < 1e-6


def test_a_rotor_replays_with_the_square_of_its_field(tmp_path):
    H, cos = problems.rotor()
    result = qp.motcsolve(H, qutip.basis(11, 0), np.linspace(0, np.pi, 301), cos)
    pulse = [result.controls[0], result.controls[0] ** 2]
    ket = expm_propagator(H[0], [-cos, H[2].op], pulse, result.times)[:, 0]
    assert np.vdot(ket, cos.full() @ ket).real == pytest.approx(cos.eigenenergies()[-1], abs=1e-7)
    assert pickle.loads(pickle.dumps(result)).replay().expect[0][-1] == pytest.approx(
        result.values[0], abs=1e-6
    )


def test_a_functional_makes_a_perfect_entangler():
    H, tlist = problems.entangling_qubits()
    distance = qp.Functional(problems.entangler_distance, of="propagator")
    result = qp.motcsolve(H, None, tlist, qp.AtMost(distance, -0.01))
    # It is one if zero lies in the convex hull of these eigenvalues.
    levels = np.linalg.eigvals(problems.in_magic_basis(qutip.Qobj(propagator(H, result))))
    angles = np.sort(np.angle(levels))
    assert np.diff(angles, append=angles[0] + 2 * np.pi).max() <= np.pi
    lowest = qp.motcsolve(
        [[X, 0.1]], UP, TLIST, qp.Minimize(qp.Functional(lambda k: abs(k[0, 0]) ** 2))
    )
    assert (lowest.values[0], lowest.gap) == (pytest.approx(0, abs=1e-7), np.inf)


ENVELOPE = np.append(np.sin(np.linspace(0, np.pi, 20))[:-1], 0)
LIMITS = {
    "arrays": {"bounds": qp.Box(-ENVELOPE, ENVELOPE)},
    "arrays in a basis": {"bounds": qp.Box(-ENVELOPE, ENVELOPE), "basis": qp.BSplines(7)},
    "slew": {"bounds": [qp.Slew(0.2), qp.Box(-ENVELOPE, ENVELOPE), qp.Modulus(0.9)]},
    "modulus in a basis": {"bounds": qp.Modulus(ENVELOPE), "basis": [qp.Fourier(2), None]},
    "phase only": {"bounds": qp.Modulus(0.9, low=0.9)},
    "ring with a slew": {"bounds": [qp.Modulus(0.9, low=0.5), qp.Slew(0.2)]},
}


@settings(max_examples=2)
@given(st.integers(0, 1000))
@pytest.mark.parametrize("name", LIMITS)
def test_no_pulse_on_the_way_exceeds_the_limits(name, seed):
    options = {"store_controls": True, "starts": 1}
    H, wanted = [0.3 * Z, *DRIVE[1:]], [-Z, qp.Duration(weight=0.2)]
    result = qp.motcsolve(H, UP, TLIST, wanted, **LIMITS[name], seed=seed, options=options)
    assert result.values[0] == pytest.approx(2 * abs(propagator(H, result)[1, 0]) ** 2 - 1)
    pulses, limits = result.history["controls"], LIMITS[name]["bounds"]
    sizes, widths = np.hypot(*pulses.swapaxes(0, 1)), result.history["duration"] / 20
    for limit in limits if isinstance(limits, list) else [limits]:
        if isinstance(limit, qp.Slew):
            assert (
                np.abs(np.diff(pulses)).max(axis=(1, 2)) <= limit.rate * widths * (1 + 1e-9)
            ).all()
        else:
            held = pulses if isinstance(limit, qp.Box) else sizes
            assert ((held >= limit.low - 1e-12) & (held <= limit.high)).all()


def test_a_slew_from_zero_gives_the_triangle_its_least_time():
    ends = np.where(np.arange(21) % 20, np.inf, 0)
    limits, tlist = [qp.Box(-ends, ends), qp.Slew(0.5)], np.linspace(0, 9, 22)
    result = qp.motcsolve([[X / 2, None]], UP, tlist, -Z, bounds=limits, cost=qp.Duration())
    # The area is rate · width² · (0 + 1 + … + 10 + … + 0).
    assert result.times[-1] == pytest.approx(21 * np.sqrt(np.pi / (0.5 * 100)), rel=1e-4)


def test_any_objective_is_a_constraint():
    result = qp.motcsolve([[X / 2, None]], UP, TLIST, [-Z, qp.AtMost(qp.Fluence(), 0.5)])
    assert result.values == pytest.approx([-np.cos(2), 0.5], abs=1e-6)
    assert result.gap == pytest.approx(1 + np.cos(2), abs=1e-6)
    with pytest.warns(UserWarning, match="out of range"):
        qp.motcsolve(DRIVE, None, TLIST, qp.AtLeast(qp.TargetGate(X), 1.5))


def test_a_cost_that_needs_a_propagation_is_lowered():
    arguments = {"bounds": (-1, 1), "cost": qp.Average(DOWN.proj())}
    result = qp.motcsolve([[X / 2, 0.3]], UP, np.linspace(0, 2 * np.pi, 21), -Z, **arguments)
    # The flip comes as late as it can.
    assert np.abs(result.controls[0]) == pytest.approx([0] * 10 + [1] * 10, abs=1e-3)


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("c_ops", [None, [0.01 * Z]])
def test_several_pairs_of_states(together, c_ops):
    starts, ends = [UP, (UP + DOWN).unit()], [DOWN, (UP + 1j * DOWN).unit()]
    wanted = qp.TargetState(ends) if together else [*map(qp.TargetState, ends)]
    H = qp.Ensemble.around(DRIVE, amplitudes=[1, 1.01]) if together else DRIVE
    result = qp.motcsolve(
        H, starts, TLIST / 2, wanted, c_ops, bounds=(-2, 2), options={"starts": 1}
    )
    reached = [
        qutip.expect(end.proj(), run.final_state)
        for end, run in zip(ends * 2, result.replay(), strict=False)
    ]
    assert [np.mean(reached), min(reached)] == pytest.approx([result.values.mean(), 1], abs=2e-3)
    assert np.mean(reached) == pytest.approx(result.values.mean(), abs=1e-5)


@pytest.mark.usefixtures("either_kernels")
def test_members_have_their_own_levels_and_losses_with_rates_in_time(tmp_path):
    def transmon(levels):
        a = qutip.destroy(levels)
        return [-0.5 * a.dag() ** 2 * a**2, [a + a.dag(), 0.1]]

    members = qp.Ensemble([transmon(2), transmon(3)], c_ops=[[], [0.1 * qutip.num(3)]])
    decay, wanted = [qutip.destroy(3), "g * t"], qp.Target(qutip.fock_dm(2, 1), 0.6)
    result = qp.motcsolve(members, UP, TLIST, wanted, [decay], args={"g": 0.03})
    result.save(tmp_path / "result")
    middles = (TLIST[1:] + TLIST[:-1]) / 2
    for k, (levels, run) in enumerate(
        zip((2, 3), qp.load(tmp_path / "result").replay(), strict=True)
    ):
        state, (drift, (drive, _)) = qutip.fock_dm(levels, 0), transmon(levels)
        for t, u in zip(middles, result.controls[0], strict=True):
            c_ops = [0.03 * t * qutip.destroy(levels), 0.1 * k * qutip.num(levels)]
            state = (0.4 * qutip.liouvillian(drift + u * drive, c_ops)).expm()(state)
        assert (result.final_state[k] - state).norm() < 1e-10
        assert run.expect[0][-1] == pytest.approx(state[1, 1].real, abs=1e-6)
    assert [*map(len, result.c_ops)] == [1, 2]
    with pytest.warns(UserWarning, match="from 0.* to 0"):
        result.export(tmp_path / "pulse.csv", rate=1.1)


@pytest.mark.slow
def test_the_new_objectives_resume_and_go_through_a_map(tmp_path):
    arguments, cz = problems.rydberg(12)
    arguments["objectives"] = [qp.AtLeast(cz, 0.999), qp.Duration()]
    whole, path = qp.motcsolve(**arguments, options={"starts": 2}), tmp_path / "run"
    with pytest.warns(UserWarning, match="max_evaluations"):
        qp.motcsolve(**arguments, options={"starts": 2, "checkpoint": path, "max_evaluations": 30})
    resumed = qp.motcsolve(**arguments, options={"starts": 2, "checkpoint": path, "map": "loky"})
    assert resumed.values == pytest.approx(whole.values, abs=1e-6)
    with pytest.raises(ValueError, match="another problem"):
        qp.motcsolve(
            **arguments | {"bounds": qp.Modulus(2)}, options={"starts": 2, "checkpoint": path}
        )


@pytest.mark.parametrize("method", ["motc", "steepest"])
@pytest.mark.parametrize("bounds", [None, (-0.05, 0.05)])
def test_targets_that_compete_end_at_the_least_weighted_distance(method, bounds, tmp_path):
    X, Y, Z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    targets = [qp.Target(X, 1, weight=9), qp.Target(Z, 0.2 if bounds else 1)]
    arguments = {"bounds": bounds, "options": {"method": method}}
    with pytest.warns(UserWarning, match="outside the attainable set"):
        result = qp.motcsolve([[Y, 0.02]], qutip.basis(2, 0), np.arange(11), targets, **arguments)
    angles = np.linspace(0, 1 if bounds else np.pi, 100_001)
    best = angles[
        (9 * (np.sin(angles) - 1) ** 2 + (np.cos(angles) - targets[1].value) ** 2).argmin()
    ]
    assert result.values == pytest.approx([np.sin(best), np.cos(best)], abs=2e-3)
    result.save(tmp_path / "result")
    assert qp.load(tmp_path / "result").objectives[0].weight == 9


def test_contradictory_targets_end_at_their_weighted_mean():
    Z, H = qutip.sigmaz(), [[qutip.sigmax(), None]]
    targets = [qp.Target(Z, 0, 3), qp.Target(Z, 0.4)]
    with pytest.warns(UserWarning, match="contradict"):
        result = qp.motcsolve(H, qutip.basis(2, 0), np.arange(11), targets)
    assert result.values == pytest.approx([0.1, 0.1], abs=1e-5)
