"""What users of QuTiP, SciPy, pandas and Qiskit type: it works, or the error shows our form."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
import qutip
from qiskit.primitives import BitArray
from qiskit_aer import AerSimulator

import qutip_pareto as qp
from qutip_pareto.qiskit import VerificationExperiment, verify

X, Y, Z, UP = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.basis(2, 0)
H, TLIST = [Z, [X, None]], np.linspace(0, 10, 41)
MIDDLES, STACKED = TLIST[1:] - 0.125, qutip.operator_to_vector(UP.proj())


@pytest.mark.parametrize(
    "coefficient",
    [
        "cos(w*t)",
        lambda t, args: np.cos(args["w"] * t),
        lambda t, w: np.cos(w * t),
        lambda t, *, w=9: np.cos(w * t),
        lambda t, **named: np.cos(named["w"] * t),
        qutip.coefficient(lambda t, w: np.cos(w * t), args={"w": 9}),
    ],
)
def test_args_reach_every_form_of_coefficient(coefficient):
    args, terms = {"w": 2, "unused": 0}, [Z, [X, coefficient], qp.fixed(Y, coefficient)]
    system = qp.ControlSystem(terms, TLIST, args=args)
    assert system.hamiltonian(system.guess)(0.1) == Z + np.cos(0.25) * (X + Y)


def test_every_solver_takes_args():
    terms, args = [*H, qp.fixed(Y, "w")], {"w": 0.3}
    lean = qp.Fluence(lambda t, w: w + t)
    apparatus = qp.SimulatedApparatus(terms, UP, TLIST, args=args)
    assert qp.ClosedLoop(terms, UP, TLIST, qp.Target(Z, 0.8), args=args).run(apparatus).success
    for result in (
        qp.motcsolve(terms, UP, TLIST, X, args=args, cost=lean),
        qp.paretosolve(terms, UP, TLIST, [X, lean], points=2, args=args)[0],
        qp.MOTCSolver(terms, args={"w": 9}).run(UP, TLIST, X, args=args),
    ):
        assert result.H(0.1) == Z + result.controls[0, 0] * X + 0.3 * Y


def test_the_dict_style_of_coefficients_replays():
    with qutip.CoreOptions(function_coefficient_style="dict"):
        result = qp.motcsolve([Z, [X, lambda t, a: a["w"]]], UP, TLIST, X, args={"w": 0.2})
        final = qutip.mesolve(result.H, UP, TLIST, options=result.solver_options).final_state
    assert qutip.expect(X, final) == pytest.approx(1, abs=1e-6)


def test_samples_at_the_edges_warn_unless_the_last_is_padding():
    samples = 0.5 * np.cos(2 * TLIST)
    with pytest.warns(UserWarning, match=r"H\[2\] has 41 samples.*qutip.coefficient"):
        system = qp.ControlSystem([*H, qp.fixed(Y, samples)], TLIST)
    assert system.hamiltonian(np.zeros(40))(0.1) == Z + 0.5 * Y
    for last in (0, samples[-2]):
        qp.ControlSystem([*H, qp.fixed(Y, [*samples[:-1], last])], TLIST)


def test_scipys_form_of_bounds_is_pointed_out():
    with pytest.warns(UserWarning, match=r"no value free.*zip\(lows, highs\)"):
        qp.motcsolve([*H, [Y, None]], UP, TLIST, X, bounds=([-1, -1], [1, 1]))


@pytest.mark.parametrize(
    "change",
    [
        {"rho0": STACKED},
        {"objectives": qp.TargetState(qutip.operator_to_vector(qutip.fock_dm(2, 1)))},
        {"objectives": qp.TargetGate(qutip.to_super(-1j * Y))},
        {"H": [X, None]},
        {"H": [X, np.full((1, 40), 0.1)]},
        {"H": [X, [0.1] * 40]},
        {"options": {"max_evaluations": 1e3, "timeout": np.inf}},
        {"c_ops": [0 * qutip.sigmam(), qutip.qeye(2)]},
        {"c_ops": [[qutip.sigmam(), 0]]},
        {"H": [qutip.liouvillian(0.3 * Z + X), [X, None]]},
    ],
)
def test_ordinary_forms_flip_a_qubit(change):
    result = qp.motcsolve(**{"H": H, "rho0": UP, "tlist": TLIST, "objectives": -Z} | change)
    assert result.bound == "unitary"
    assert qutip.expect(Z, result.replay().final_state) == pytest.approx(-1, abs=1e-6)


def test_a_superoperator_gives_its_own_unitary_and_a_zero_rate_no_gap():
    U = qutip.rand_unitary(3, seed=1)
    assert abs((qp.TargetGate(qutip.to_super(U)).U.dag() @ U).tr()) == pytest.approx(3)
    assert qp.motcsolve(H, qutip.qdiags([0.8, 0.2], 0), TLIST, X, [0 * X]).gap < 1e-7
    rated = qp.ControlSystem(H, TLIST, [[qutip.sigmam(), 0.1]])
    plain = qp.ControlSystem(H, TLIST, [0.1 * qutip.sigmam()])
    assert rated.propagator(plain.guess) == plain.propagator(plain.guess)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"H": [Z, [X, Y]]}, r"\[H0, \[H1, None\], \[H2, None\]\]"),
        ({"H": [Z, [X, "cos(w*t)"]]}, r"H\[1\] cannot be evaluated.*'w'.*args="),
        ({"H": [*H, qp.fixed(Y, lambda t: 1 / 0)]}, r"H\[2\].*ZeroDivisionError"),
        ({"H": [Z - 0.05j * UP.proj(), H[1]]}, "sink level.*c_ops"),
        ({"rho0": [UP, UP]}, "list of states.*TargetGate"),
        ({"objectives": qutip.QobjEvo([X, np.cos])}, "cannot depend on time"),
        ({"objectives": [[X, np.cos]]}, "cannot depend on time"),
        ({"objectives": [X, "cos(t)"]}, "cannot depend on time"),
        ({"args": [1]}, "args must be a dict"),
    ],
)
def test_other_forms_are_shown_ours(change, words):
    with pytest.raises((TypeError, ValueError), match=words):
        qp.motcsolve(**{"H": H, "rho0": UP, "tlist": TLIST, "objectives": X} | change)


SWAPPED, STATE, NUMBER = X & qutip.qeye(3), qutip.basis([3, 2]), qutip.num(3) & Z


@pytest.mark.parametrize(
    "call",
    [
        lambda: qp.motcsolve([NUMBER, None], None, TLIST, qp.TargetGate(SWAPPED)),
        lambda: qp.motcsolve([NUMBER, None], None, TLIST, qp.TargetGate(SWAPPED, [0, 3])),
        lambda: qp.nearest_propagator(STATE, NUMBER, SWAPPED),
        lambda: qp.Geodesic(qutip.qeye([3, 2]), SWAPPED),
        lambda: qp.simulate_counts(STATE, [SWAPPED], 10),
        lambda: qp.MeasurementPlan(NUMBER, [SWAPPED]),
        lambda: verify(STATE, propagator=SWAPPED, observables=NUMBER),
    ],
)
def test_subsystems_in_another_order_are_refused(call):
    with pytest.raises(ValueError, match=r"dims \[2, 3\].*dims \[3, 2\]"):
        call()


def test_pandas_is_read_by_label():
    named, reversed_ = {"x": X, "y": Y}, pd.Series({"y": 1.0, "x": 0.0})
    front = qp.paretosolve(H, UP, TLIST, named, weights=pd.DataFrame({"y": [1, 0], "x": [0, 1]}))
    assert front.values == pytest.approx(np.eye(2)[::-1], abs=1e-3)
    assert front.best(reversed_) is front.best(pd.Series([0, 1])) is front[0]
    assert front.hypervolume(pd.Series({"y": -1, "x": 0.5})) == pytest.approx(0.5, abs=1e-3)
    assert qutip.expect(Y, qp.max_entropy_state(named, reversed_ / 2)) == pytest.approx(0.5)
    assert qp.classify(UP, named, reversed_).values.tolist() == [0, 1]
    assert front.objectives.dominates(reversed_, [0, 0.5])
    with pytest.raises(ValueError, match="must have the keys"):
        front.best(pd.Series({"y": 1, "z": 0}))
    for counts in (pd.Series({"1": 900, "0": 100}), pd.DataFrame({"1": [900], "0": [100]})):
        assert qp.MeasurementPlan(Z, [qutip.qeye(2)]).estimate(counts).values == pytest.approx(-0.8)


@pytest.mark.parametrize(
    ("levels", "counts", "words"),
    [
        (4, {"01 0": 5}, "width of 3 bits.*spare register"),
        (8, {"01": 5, "00": 1}, "width of 2 bits"),
        (4, BitArray.from_counts({"010": 5}, 3), "width of 3 bits"),
        (11, {"10": 900}, "JSON"),
        (27, {"012": 5}, "integer of its level"),
    ],
)
def test_the_width_of_a_key_is_checked(levels, counts, words):
    with pytest.raises(ValueError, match=words):
        qp.MeasurementPlan(qutip.num(levels)).estimate(counts)


def test_the_result_of_a_backend_is_analysed():
    experiment = VerificationExperiment(UP, AerSimulator(), propagator=X, observables=Z)
    run = AerSimulator().run(experiment.circuits, shots=200, seed_simulator=1)
    assert experiment.analyze(run.result()).values == pytest.approx([-1])


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_results_print_on_any_stream(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    result = qp.motcsolve(H, UP, TLIST, {"ζ": X, "z": qp.AtLeast(Z, 0.5)})
    looped = qp.ClosedLoop(H, UP, TLIST, qp.Target(Z, 0.8)).run(qp.SimulatedApparatus(H, UP, TLIST))
    print(result, result.objectives["z"], looped, looped.message, flush=True)
    assert b"\\u03b6" in sys.stdout.buffer.getvalue()
