import pickle

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy import signal

import qutip_pareto as qp
from qutip_pareto.core import memory
from tests.problems import (
    DETUNED,
    GRID,
    TIGHT,
    UP,
    X,
    Y,
    Z,
    random_problem,
    replayed_values,
)

H = [Z, [X, None]]
TLIST = np.linspace(0, 10, 41)
STACKED = qutip.operator_to_vector(UP.proj())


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


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"H": [Z, [X, Y]]}, r"\[H0, \[H1, None\], \[H2, None\]\]"),
        ({"H": [Z, [X, "cos(w*t)"]]}, r"H\[1\] cannot be evaluated.*'w'.*args="),
        ({"H": [*H, qp.fixed(Y, lambda t: 1 / 0)]}, r"H\[2\].*ZeroDivisionError"),
        ({"H": [Z + 0.05j * UP.proj(), H[1]]}, "may only decay"),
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


def test_six_slots_replay():
    tlist = np.linspace(0, 3, 7)
    result = qp.motcsolve(H, UP, tlist, qp.Target(Y, 0.651))
    assert replayed_values(H, UP, tlist, [Y], result.controls) == pytest.approx(0.651)
    final = qutip.sesolve(result.H, UP, tlist, options=TIGHT).final_state
    assert (final - result.final_state).norm() < 1e-7
    assert (result.propagator @ UP - result.final_state).norm() < 1e-12


@pytest.mark.parametrize(("time", "size"), [(1e-9, 1), (1, 1e-12), (1e6, 1e12)])
def test_units_do_not_change_the_answer(time, size):
    H, rho0, tlist, ops = random_problem(3, 1, "full", 0)
    tlist = 2 + tlist**1.1
    plain = qp.paretosolve(H, rho0, tlist, ops, points=4)
    scaled_ops = [qutip.Qobj(op.full() * size) for op in ops]
    scaled_H = [H[0] / time, [H[1][0] / time, None]]
    scaled = qp.paretosolve(scaled_H, rho0, tlist * time, scaled_ops, points=4)
    assert scaled.values / size == pytest.approx(plain.values, abs=1e-7)
    assert scaled[1].controls == pytest.approx(plain[1].controls, abs=1e-5)
    point = pickle.loads(pickle.dumps(scaled))[1]
    final = qutip.mesolve(point.H, rho0, tlist * time, options=TIGHT).final_state
    assert qutip.expect(ops, final) == pytest.approx(plain.values[1], abs=1e-6)


@pytest.mark.parametrize("guess", [[0] * 20, 0, lambda t: 0])
def test_a_zero_guess_at_a_critical_point_is_left(guess):
    result = qp.motcsolve([Z, [X, guess]], UP, np.linspace(0, 10, 21), qp.Minimize(Z))
    assert result.values == pytest.approx([-1], abs=1e-7)
    assert result.controls.dtype == float


def test_dims_and_storage_formats_are_kept():
    a, b = qutip.destroy(3) & qutip.qeye(2), qutip.qeye(3) & qutip.destroy(2)
    drift = (a.dag() @ a) ** 2 + 1.7 * b.dag() @ b + 0.3 * (a + a.dag()) @ (b + b.dag())
    H = [drift.to("csr"), [(a + a.dag()).to("dia"), None], [(b + b.dag()).to("dense"), None]]
    psi0, tlist = qutip.basis([3, 2], [0, 0]), np.linspace(0, 40, 201)
    result = qp.motcsolve(H, psi0, tlist, b.dag() @ b)
    assert result.final_state.ptrace(1).diag() == pytest.approx([0, 1], abs=1e-7)
    assert result.propagator.dims == drift.dims
    with pytest.raises(ValueError, match=r"objectives\['flat'\] has dims \[\[6\], \[6\]\]"):
        qp.motcsolve(H, psi0, tlist, {"flat": qutip.num(6)})


def test_excitation_restricted_spaces():
    a, b = qutip.enr_destroy([2, 2], 1)
    psi0 = qutip.enr_fock([2, 2], 1, [1, 0])
    result = qp.motcsolve(
        [a.dag() @ a, [a.dag() @ b + b.dag() @ a, None]], psi0, TLIST, b.dag() @ b
    )
    assert result.final_state._dims == psi0._dims
    assert qutip.expect(b.dag() @ b, result.final_state) == pytest.approx(1)


def test_a_ket_and_its_density_matrix_give_the_same_pulse():
    H, psi0, tlist, ops = random_problem(4, 1, "pure", 3)
    ket, matrix = (qp.motcsolve(H, state, tlist, ops) for state in (psi0, psi0.proj()))
    assert ket.controls == pytest.approx(matrix.controls, abs=1e-8)
    assert (ket.final_state.proj() - matrix.final_state).norm() < 1e-8


def test_zero_evaluations_return_the_guess():
    with pytest.warns(UserWarning, match="max_evaluations"):
        result = qp.motcsolve([Z, [X, 0.3]], UP, TLIST, Y, options={"max_evaluations": 0})
    assert not result.success
    assert (result.controls == 0.3).all()


def test_a_target_already_met_costs_one_evaluation():
    result = qp.motcsolve([Z, [X, 0]], UP, TLIST, qp.Target(Z, 1))
    assert result.success
    assert result.stats["evaluations"] == 1


@pytest.mark.parametrize(
    ("objectives", "values"),
    [
        ([X, X], [1, 1]),
        ([qp.Target(X, 0.3), qp.Target(X, 0.3)], [0.3, 0.3]),
        ([qutip.qeye(2)], [1]),
        ([qp.Target(qutip.qeye(2), 1), qp.Minimize(Y)], [1, -1]),
    ],
)
def test_repeated_and_constant_observables(objectives, values):
    assert qp.motcsolve(H, UP, TLIST, objectives).values == pytest.approx(values, abs=1e-7)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"H": [Z, [qutip.destroy(2), 1]]}, ValueError, "two real quadratures"),
        ({"H": [Z, [X, 1j]]}, ValueError, "two real quadratures"),
        ({"H": qutip.QobjEvo([Z, [X, lambda t: t]])}, TypeError, r"\[H0, \[H1, guess1\]"),
        ({"H": [Z]}, ValueError, "H has no control"),
        ({"H": [Z, [X, np.nan]]}, ValueError, r"H\[1\] has NaN"),
        ({"H": [Z, [X, [1, 2]]]}, ValueError, "40 or 41 values"),
        ({"rho0": qutip.qeye(2)}, ValueError, "rho0 has trace 2"),
        ({"rho0": qutip.basis(3, 0)}, ValueError, "rho0 has dims"),
        ({"tlist": [0, 2, 1]}, ValueError, "tlist must rise"),
        ({"objectives": []}, ValueError, "objectives is empty"),
        ({"objectives": [X, qutip.sigmam()]}, ValueError, r"objectives\[1\] is not Hermitian"),
        ({"options": {"tolerance": 1}}, KeyError, "nearest is 'tol'"),
        ({"options": {"tol": -1}}, ValueError, "tol"),
        ({"seed": "a"}, TypeError, "seed"),
    ],
)
@pytest.mark.parametrize("solve", [qp.motcsolve, qp.paretosolve])
def test_bad_input_is_named(solve, change, error, words):
    with pytest.raises(error, match=words):
        solve(**{"H": H, "rho0": UP, "tlist": TLIST, "objectives": [X, Y]} | change)


def test_rounding_errors_are_accepted():
    noise = qutip.Qobj([[1e-10, 1e-10j], [0, 0]])
    assert qp.motcsolve([Z + noise, [X + noise, None]], UP.proj() + noise, TLIST, Y + noise).success


def test_the_array_of_eigenstates_serves_as_a_list():
    starts, targets = Z.eigenstates()[1], X.eigenstates()[1]
    result = qp.motcsolve(DETUNED, starts, GRID, qp.TargetState(targets))
    for final, target in zip(result.final_state, targets, strict=True):
        assert abs(final.overlap(target)) == pytest.approx(1)


@pytest.mark.parametrize("wrap", [np.atleast_1d, np.atleast_2d, lambda value: [value]])
def test_a_function_may_return_its_value_in_an_array(wrap):
    flip = qp.Functional(lambda ket: wrap(abs(ket[1, 0]) ** 2))
    size = qp.Cost(lambda u: (wrap((u**2).sum()), 2 * u))
    result = qp.motcsolve([[X, 0.1]], UP, GRID, [qp.AtLeast(flip, 0), qp.AtMost(size, 1)])
    assert result.values == pytest.approx([np.sin(1.2) ** 2, 0.24])


def solve(**changes):
    return qp.motcsolve(**{"H": DETUNED, "rho0": UP, "tlist": GRID, "objectives": Z} | changes)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: solve(rho0=qutip.qeye(2), objectives=qp.TargetGate(X)), "rho0=None"),
        (lambda: solve(rho0=qutip.to_super(X), objectives=qp.TargetGate(X)), "rho0=None"),
        (lambda: qp.Maximize(lambda state: 1), r"Functional\(f\)"),
        (lambda: solve(objectives=qutip.entropy_vn), r"Functional\(f\)"),
        (lambda: solve(objectives={"s": qutip.entropy_vn}), r"Functional\(f\)"),
        (lambda: solve(cost=qp.Duration), r"brackets, as in Duration\(\)"),
        (lambda: solve(objectives=[Z, qp.Fluence]), r"brackets, as in Fluence\(\)"),
        (lambda: qp.AtMost(qp.Duration, 5), r"brackets, as in Duration\(\)"),
        (lambda: solve(bounds=qp.Modulus), r"brackets, as in Modulus\(high\)"),
        (lambda: solve(basis=qp.Fourier), r"brackets, as in Fourier\(modes\)"),
        (lambda: 0.01 * qp.Average(Z), "weight="),
        (lambda: np.float64(2) * qp.Fluence(), "weight="),
        (lambda: -qp.Peak(Z), "Maximize or Minimize"),
        (lambda: Z + qp.Fluence(), "in a list"),
        (lambda: qp.Ensemble.around(DETUNED, shifts=[-0.1, 0.1]), "must list operators"),
        (lambda: qp.Ensemble.around(DETUNED, shifts=np.zeros(3)), "must list operators"),
    ],
)
def test_the_message_names_what_was_meant(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


@pytest.mark.parametrize(
    ("H", "remedy"),
    [
        (Z.full(), r"Qobj\(array"),
        ([Z.full(), [X, None]], r"Qobj\(array"),
        ([Z, [X.full(), None]], r"Qobj\(array"),
        (SparsePauliOp("Z"), r"to_matrix\(\)"),
        ([SparsePauliOp("Z"), [X, None]], r"to_matrix\(\)"),
        ([Z, [SparsePauliOp("X"), None]], r"to_matrix\(\)"),
    ],
)
def test_a_hamiltonian_of_another_type_is_told_how_to_convert(H, remedy):
    with pytest.raises(TypeError, match=remedy):
        qp.motcsolve(H, None, GRID, qp.TargetGate(X))


def test_a_circuit_is_a_gate():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    assert qp.TargetGate(circuit).U.full() == pytest.approx(Operator(circuit).data)
    circuit.measure_all()
    with pytest.raises(ValueError, match="Remove its measurements"):
        qp.TargetGate(circuit)


def test_a_tlist_in_single_precision_is_even(tmp_path):
    tlist = np.linspace(0, 12.3, 31, dtype=np.float32)
    result = qp.motcsolve(DETUNED, None, tlist, qp.TargetGate(X), cost=qp.OutOfBand(0, 2))
    result.export(tmp_path / "pulse.qasm")
    assert result.times == pytest.approx(np.linspace(0, 12.3, 31), rel=1e-15)
    uneven = np.float32([0, 1, 2.001, 3])
    assert qp.ControlSystem(DETUNED, uneven).times.tolist() == uneven.tolist()


@pytest.mark.parametrize(("factor", "unit"), [(1e9, 1.0), (1.0, 1e-9)])
def test_frequencies_and_times_in_different_units_are_named(factor, unit):
    H = [0.1 * factor * Z, *DETUNED[1:]]
    with pytest.warns(UserWarning, match="Check the units"):
        qp.motcsolve(H, None, unit * GRID, qp.TargetGate(X), bounds=qp.Modulus(0.01 * factor))


def test_sizes_that_cannot_fit_are_named(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)
    gate = qp.TargetGate(X)
    with pytest.raises(MemoryError, match="2,000,000 slots"):
        qp.motcsolve(DETUNED, None, np.linspace(0, 12, 2_000_001), gate)
    line = qp.TransferFunction(signal.lti([1], [0.5, 1]))
    with pytest.raises(MemoryError, match=r"substeps'\] = 1,000,000"):
        qp.motcsolve(DETUNED, None, GRID, gate, transfer=line, options={"substeps": 1e6})
    with pytest.raises(ValueError, match="100,000 members"):
        qp.Ensemble.around(DETUNED, amplitudes=np.linspace(0.9, 1.1, 100_000))
    with pytest.raises(ValueError, match="2,000,000 frequencies"):
        qp.Noise(Z, spectrum=1e-4, omega=np.linspace(0, 30, 2_000_000))


def test_a_step_that_would_take_too_long_is_refused_before_it_begins():
    def on(op, site, spins):
        return qutip.expand_operator(op, [2] * spins, site).to("csr")

    def solved(spins, coupling, **arguments):
        drift = sum(coupling * on(Z, k, spins) * on(Z, k + 1, spins) for k in range(spins - 1))
        H = [drift, [sum(on(X, k, spins) for k in range(spins)), None]]
        qp.motcsolve(H, qutip.basis([2] * spins, [0] * spins), GRID, on(X, 0, spins), **arguments)

    with pytest.raises(ValueError, match=r"One step .* allows 5 s.* 4,096 levels"):
        solved(12, 1e5, options={"timeout": 3})
    with pytest.raises(ValueError, match=r"One step .*e\+10 lifetimes"):
        solved(5, 1, c_ops=[1e9**0.5 * on(qutip.sigmam(), k, 5) for k in range(5)])
