"""Two-qubit gates of superconducting circuits, in ns and rad/ns."""

import numpy as np
import qutip
from scipy import signal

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


# The least infidelity that is known for the coupler's CZ within each duration.
COUPLER_RECORDS = dict(
    zip(
        range(16, 31),
        1e-3
        * np.array([8.5, 8.2, 6.4, 6.4, 6.2, 6.2, 5.9, 5.9, 5.6, 5.6, 5.4, 5.2, 5.2, 5.2, 5.2]),
        strict=True,
    )
)
COUPLER_BOUNDS = [(-0.1 * GHZ, 0.1 * GHZ), (-1.2 * GHZ, 0)]


def coupler_cz(duration=30, all_levels=False):
    """Two transmons and a tunable coupler: H, the gate, and the losses.

    The controls shift the second qubit and the coupler. Ten levels have at most two quanta.
    """
    one = qutip.qeye(3)
    modes = [
        qutip.tensor([qutip.destroy(3) if j == k else one for j in range(3)]) for k in range(3)
    ]
    numbers = [mode.dag() * mode for mode in modes]
    drift = 0
    for n, frequency, anharmonicity in zip(
        numbers, (0.16, 0, 1.45), (0.22, 0.21, 0.09), strict=True
    ):
        drift += GHZ * (frequency * n - anharmonicity / 2 * n * (n - 1))
    for j, k, coupling in ((0, 2, 0.0725), (1, 2, 0.0715), (0, 1, 0.005)):
        drift += GHZ * coupling * (modes[j].dag() * modes[k] + modes[k].dag() * modes[j])
    c_ops = relaxation_and_dephasing(modes, [60e3, 30e3, 10e3], [66e3, 20e3, 2e3])
    kept = np.flatnonzero(all_levels | (sum(numbers).diag() < 2.5))

    def cut(op):
        return op if all_levels else qutip.Qobj(op.full()[np.ix_(kept, kept)])

    ramp = -GHZ * np.sin(np.pi * (np.arange(duration) + 0.5) / duration) ** 0.5
    H = [cut(drift), [cut(numbers[1]), 0.05 * ramp], [cut(numbers[2]), 0.9 * ramp]]
    return H, dressed_cz(H[0], np.searchsorted(kept, [0, 3, 9, 12])), [*map(cut, c_ops)]


def transmon_front():
    """An X gate's time, fidelity and peak leakage, with loss, a filter, a clock and splines."""
    bessel = signal.lti(*signal.bessel(2, 0.3 * GHZ, analog=True, norm="mag"))
    return {
        "H": qp.models.transmon(4, anharmonicity=-0.22 * GHZ).hamiltonian(),
        "rho0": None,
        "tlist": np.linspace(0, 20, 41),
        "objectives": {
            "time": qp.Duration(shortest=5, clock=0.5),
            "fidelity": qp.TargetGate(qutip.sigmax(), subspace=[0, 1]),
            "leakage": qp.Leakage([0, 1], when="peak"),
        },
        "c_ops": qp.models.relaxation(4, T1=50e3, T2=40e3),
        "bounds": qp.Modulus(0.1 * GHZ),
        "basis": qp.BSplines(8, zero_ends=True),
        "transfer": qp.TransferFunction(bessel, tail=3),
        "within": {"fidelity": (0.999, None)},
        "log": ["fidelity", "leakage"],
        "points": 8,
    }


def random_gate(seed):
    """A CZ or an iSWAP by detuning: H, the gate, losses, bounds and the range of durations."""
    rng = np.random.default_rng(seed)
    a, b = qutip.destroy(3) & qutip.qeye(3), qutip.qeye(3) & qutip.destroy(3)
    detuning, coupling = rng.uniform(0.4, 0.8), rng.uniform(0.015, 0.035)
    drift = GHZ * (detuning * a.dag() * a + coupling * (a.dag() * b + b.dag() * a))
    for mode in (a, b):
        drift -= GHZ * rng.uniform(0.18, 0.3) / 2 * mode.dag() * mode.dag() * mode * mode
    gate = dressed_cz(drift, [0, 1, 3, 4])
    natural = 1 / (8**0.5 * coupling)
    if rng.random() < 0.3:
        gate = qp.TargetGate(qutip.Qobj(qutip.gates.iswap().full()), gate.subspace, up_to=LOCAL_Z)
        natural = 1 / (4 * coupling)
    T1s = rng.uniform(10e3, 60e3, 2)
    c_ops = relaxation_and_dephasing([a, b], T1s, T1s * rng.uniform(0.3, 1.5, 2))
    H = [drift, [a.dag() * a, None]]
    return H, gate, c_ops, (-1.1 * GHZ * detuning, 0), round(0.7 * natural), round(1.4 * natural)
