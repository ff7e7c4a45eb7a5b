import itertools
from contextlib import nullcontext

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import qutip_pareto as qp
from qutip_pareto.qiskit import verify
from tests.problems import X, Z

ONE = qutip.qeye(2)
XX = (-0.25j * np.pi * (X & X)).expm()


def ions(levels):
    """Two qubits and a mode, in the frame in which the mode turns at the detuning."""
    a = qutip.destroy(levels)
    spin = (X & ONE) + (ONE & X)
    return [ONE & ONE & a.dag() * a, [spin & (a + a.dag()) / 2, 0.45]], ONE & ONE & a


def by_mesolve(H, pulse, gate, on, rest, c_ops=()):
    """The entanglement fidelity, with the gate's subsystems first in each input."""
    dims = H[0].dims[0]
    order = np.argsort([*on, *(k for k in range(len(dims)) if k not in on)]).tolist()
    own = [dims[k] for k in on]
    kets = [qutip.basis(own, list(levels)) for levels in np.ndindex(*own)]
    total = 0
    for first, second in itertools.product(kets, kets):
        rho = (first * second.dag() & rest).permute(order)
        for width, value in zip(np.diff(pulse.times), pulse.controls[0], strict=True):
            accuracy = {"atol": 1e-11, "rtol": 1e-10, "normalize_output": False}
            drift = H[0] + value * H[1][0]
            rho = qutip.mesolve(
                drift, rho, [0, width], c_ops or [0 * drift], options=accuracy
            ).final_state
        reduced = (
            rho.ptrace(on).permute(np.argsort(np.argsort(on)).tolist())
            if len(on) > 1
            else rho.ptrace(on)
        )
        total += (gate * first).dag() * reduced * (gate * second)
    return total.real / len(kets) ** 2


@pytest.mark.parametrize("heating", [0, 0.05])
def test_a_molmer_sorensen_gate_with_a_thermal_mode(heating, tmp_path):
    H, a = ions(8)
    thermal = qutip.thermal_dm(8, 0.05)
    gate = qp.TargetGate(XX.dag(), on=[0, 1], rest=thermal)
    c_ops = [heating * a.dag()] * bool(heating)
    tlist = np.linspace(0, 2 * np.pi, 5)
    with pytest.warns(UserWarning, match="top level") if heating else nullcontext():
        result = qp.motcsolve(H, None, tlist, gate, c_ops, options={"starts": 1})
    assert result.success
    assert result.values[0] > 0.999 - heating / 2
    expected = by_mesolve(H, result, XX.dag(), [0, 1], thermal, c_ops)
    assert result.values[0] == pytest.approx(expected, abs=1e-7)
    result.save(tmp_path / "gate")
    assert qp.load(tmp_path / "gate").evaluate() == pytest.approx(result.values)
    assert result.evaluate(ions(11)[0])[0] == pytest.approx(expected, abs=3e-3)


@settings(max_examples=6)
@given(
    on=st.sampled_from([[1], [2, 0], [0, 2]]),
    seed=st.integers(0, 99),
    rate=st.sampled_from([0, 0.3]),
)
def test_any_subsystems_in_any_order(on, seed, rate):
    dims = [2, 3, 2]
    H = [qutip.rand_herm(dims, seed=seed), [qutip.rand_herm(dims, seed=seed + 1), None]]
    gate = qutip.rand_unitary([dims[k] for k in on], seed=seed)
    rest = qutip.rand_dm([size for k, size in enumerate(dims) if k not in on], seed=seed)
    c_ops = [rate * qutip.rand_unitary(dims, seed=seed)] * bool(rate)
    pulse = qp.Pulse([0, 0.4], [0.7])
    result = qp.evaluate(H, None, pulse, qp.TargetGate(gate, on=on, rest=rest), c_ops)
    assert result.values[0] == pytest.approx(by_mesolve(H, pulse, gate, on, rest, c_ops), abs=1e-8)


SPECTATED = [0.002 * (Z & Z) + 0.3 * (Z & ONE), [X & ONE, None]]
UNKNOWN = qutip.maximally_mixed_dm(2)


@pytest.mark.parametrize("c_ops", [None, [1e-5 * (Z & ONE)]])
@pytest.mark.slow
def test_a_gate_beside_a_spectator_up_to_z_in_the_least_time(c_ops):
    gate = qp.TargetGate(qutip.gates.snot(), on=0, rest=UNKNOWN, up_to=[Z], frame=0.3 * Z)
    limits = {"bounds": (-1, 1), "cost": qp.Duration(), "options": {"starts": 2}}
    tlist = np.linspace(0, 8, 17)
    result = qp.motcsolve(SPECTATED, None, tlist, qp.AtLeast(gate, 0.9999), c_ops, **limits)
    assert result.success
    assert result.times[-1] < 7
    turn = (-1j * (result.angles[0] + 0.3 * result.times[-1]) * Z).expm()
    expected = by_mesolve(SPECTATED, result, turn * qutip.gates.snot(), [0], UNKNOWN)
    assert expected == pytest.approx(0.9999, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "others", "message"),
    [
        ({"on": 0}, [], "rest of TargetGate is missing"),
        ({"rest": UNKNOWN}, [], "rest needs on="),
        ({"on": 2, "rest": UNKNOWN}, [], "numbered from 0"),
        ({"on": 0, "rest": qutip.basis(3, 0)}, [], "has 3 levels"),
        ({"on": 0, "rest": UNKNOWN, "keep_phase": True}, [], "no global phase"),
        ({"on": 0, "rest": UNKNOWN}, [qp.Sensitivity(control=0)], "traced out"),
        ({"on": 0, "rest": UNKNOWN, "frame": qutip.num(3)}, [], "frame of objectives"),
    ],
)
def test_what_cannot_be_meant_is_refused(arguments, others, message):
    with pytest.raises(ValueError, match=message):
        qp.motcsolve(SPECTATED, None, [0, 1], [qp.TargetGate(X, **arguments), *others])


def test_verify_says_why_it_cannot_check_it():
    gate = qp.TargetGate(X, on=0, rest=UNKNOWN)
    with pytest.raises(ValueError, match="trace nothing out"):
        verify(qp.evaluate(SPECTATED, None, qp.Pulse([0, 1], [1.0]), gate))
