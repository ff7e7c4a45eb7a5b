"""Two-qubit gates of superconducting circuits, in ns and rad/ns."""

import numpy as np
import qutip

import qutip_pareto as qp

GHZ = 2 * np.pi
LOCAL_Z = [qutip.qdiags([0, 0, 1, 1], 0), qutip.qdiags([0, 1, 0, 1], 0)]


def dressed_cz(drift, levels):
    """A CZ up to Z, on the eigenstates that are closest to these four levels."""
    states = drift.eigenstates()[1]
    kets = []
    for level in levels:
        ket = max(states, key=lambda state, level=level: abs(state[level, 0]))
        kets.append(ket * abs(ket[level, 0]) / ket[level, 0])
    return qp.TargetGate(qutip.qdiags([1, 1, 1, -1], 0), kets, up_to=LOCAL_Z)


def relaxation_and_dephasing(modes, T1s, T2s):
    c_ops = []
    for mode, T1, T2 in zip(modes, T1s, T2s, strict=True):
        c_ops += [mode / T1**0.5, (2 / T2 - 1 / T1) ** 0.5 * mode.dag() * mode]
    return c_ops


def flux_shift(controls):
    return 6.25 * GHZ * (np.sqrt(np.abs(np.cos(np.pi * controls[0]))) - 1)


def flux_cz(guess=0.18734):
    """Two transmons, the upper of which is tuned by a flux: H, the gate, and the losses."""
    a, b = qutip.destroy(3) & qutip.qeye(3), qutip.qeye(3) & qutip.destroy(3)
    drift = 0.8 * GHZ * a.dag() * a + 0.015 * GHZ * (a.dag() * b + b.dag() * a)
    for mode in (a, b):
        drift += -0.25 * GHZ / 2 * mode.dag() * mode.dag() * mode * mode
    H = [drift, [0 * drift, guess], qp.tied(a.dag() * a, flux_shift)]
    c_ops = relaxation_and_dephasing([a, b], [30e3, 40e3], [20e3, 30e3])
    return H, dressed_cz(drift, [0, 1, 3, 4]), c_ops
