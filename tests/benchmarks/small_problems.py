"""Problems of a laboratory's size, each as the arguments of a solve, by the public names alone."""

from itertools import pairwise

import numpy as np
import qutip

import qutip_pareto as qp

X, Y, Z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
TAU = 2 * np.pi


def transmon(levels, anharmonicity):
    a = qutip.destroy(levels)
    drift = anharmonicity / 2 * a.dag() ** 2 * a**2
    return [drift, [(a + a.dag()) / 2, None], [1j * (a.dag() - a) / 2, None]]


def x_gate(levels, duration, slots):
    """On a transmon, in nanoseconds."""
    return {
        "H": transmon(levels, -TAU * 0.3),
        "rho0": qutip.qdiags([0.5, 0.5] + [0] * (levels - 2), 0),
        "tlist": np.linspace(0, duration, slots + 1),
        "objectives": qp.TargetGate(X, [0, 1]),
        "bounds": qp.Modulus(TAU * 0.1),
    }


def least_time(levels):
    arguments = x_gate(levels, 12, 40)
    if levels == 2:
        arguments["H"][0] = 0.15 * Z
    return arguments | {"objectives": [qp.AtLeast(arguments["objectives"], 0.9999), qp.Duration()]}


def least_time_as_cost():
    return {
        "H": [Z / 2, [X / 2, None]],
        "rho0": qutip.basis(2, 0),
        "tlist": np.linspace(0, 14, 51),
        "objectives": qp.AtLeast(qp.TargetState(qutip.basis(2, 1)), 0.999),
        "bounds": (-0.6, 0.6),
        "cost": qp.Duration(),
    }


def rydberg_time():
    raising = qutip.Qobj(np.diag([0, 0.5, 0, 0.5**0.5], -1))
    cz = qp.TargetGate(qutip.qdiags([1, 1, -1], 0), [0, 1, 3], up_to=[qutip.num(3)])
    return {
        "H": [[raising + raising.dag(), None], [1j * (raising - raising.dag()), None]],
        "rho0": None,
        "tlist": np.linspace(0, 10, 101),
        "objectives": [qp.AtLeast(cz, 1 - 1e-6), qp.Duration()],
        "bounds": qp.Modulus(1),
    }


def least_leakage(levels, kind=qp.Average):
    arguments = x_gate(levels, 10, 40)
    outside = qutip.qdiags([0, 0] + [1] * (levels - 2), 0)
    return arguments | {"objectives": [qp.AtLeast(arguments["objectives"], 0.9999), kind(outside)]}


def lossy_gate(levels):
    a = qutip.destroy(levels)
    return x_gate(levels, 12, 50) | {"c_ops": [0.02 * a, 0.02 * a.dag() * a]}


def robust_gate(levels, worst_case=False):
    arguments = x_gate(levels, 14, 50)
    shifts = [-0.03 * qutip.num(levels), None, 0.03 * qutip.num(levels)]
    members = qp.Ensemble.around(
        arguments["H"], amplitudes=[0.95, 1.05], shifts=shifts, worst_case=worst_case
    )
    return arguments | {"H": members}


def least_sensitivity(levels):
    arguments = x_gate(levels, 9, 40)
    wanted = [qp.AtLeast(arguments["objectives"], 0.9999), qp.Sensitivity(qutip.num(levels))]
    return arguments | {"objectives": wanted}


SMALL = {
    "least time, 2 levels": least_time(2),
    "least time, 3 levels": least_time(3),
    "least time, 4 levels": least_time(4),
    "least time as a cost": least_time_as_cost(),
    "least time, Rydberg": rydberg_time(),
    "least leakage, 3 levels": least_leakage(3),
    "least leakage, 5 levels": least_leakage(5),
    "least peak, 3 levels": least_leakage(3, qp.Peak),
    "lossy gate, 2 levels": lossy_gate(2),
    "lossy gate, 3 levels": lossy_gate(3),
    "lossy gate, 4 levels": lossy_gate(4),
    "robust gate, 2 levels": robust_gate(2),
    "robust gate, 3 levels": robust_gate(3),
    "worst case, 2 levels": robust_gate(2, worst_case=True),
    "least sensitivity, 3 levels": least_sensitivity(3),
}


def fourier_transform(qubits, duration, slots):
    """On a chain of qubits 60 MHz apart with an exchange of 5 MHz, in nanoseconds."""
    lower = [qutip.expand_operator(qutip.destroy(2), [2] * qubits, k) for k in range(qubits)]
    detunings = TAU * 0.06 * (np.arange(qubits) - (qubits - 1) / 2)
    drift = sum(detuning * a.dag() * a for detuning, a in zip(detunings, lower, strict=True))
    for a, b in pairwise(lower):
        drift += TAU * 0.005 * (a.dag() * b + a * b.dag())
    controls = [[op, None] for a in lower for op in (a + a.dag(), 1j * (a - a.dag()))]
    gate = qutip.Qobj(np.fft.ifft(np.eye(2**qubits), norm="ortho"), dims=drift.dims)
    arguments = {
        "H": [drift, *controls],
        "rho0": None,
        "tlist": np.linspace(0, duration, slots + 1),
        "objectives": qp.TargetGate(gate),
        "bounds": [qp.Modulus(TAU * 0.025, [2 * k, 2 * k + 1]) for k in range(qubits)],
    }
    return arguments, detunings


def four_qubits():
    return fourier_transform(4, 900, 900)[0]


def three_qubits_in_splines():
    arguments, detunings = fourier_transform(3, 500, 1000)
    bases = [qp.BSplines(169, [abs(detuning)], degree=2) for detuning in detunings]
    return arguments | {"basis": [basis for basis in bases for _ in range(2)]}


def bebop():
    """Kobzar's excitation of 100 offsets times five amplitudes, in milliseconds."""
    H = [0 * Z, [np.pi * X, None], [np.pi * Y, None]]
    shifts = [np.pi * offset * Z for offset in np.linspace(-10, 10, 100)]
    return {
        "H": qp.Ensemble.around(H, amplitudes=np.linspace(0.8, 1.2, 5), shifts=shifts),
        "rho0": qutip.basis(2, 0),
        "tlist": np.linspace(0, 0.3375, 676),
        "objectives": X,
        "bounds": qp.Modulus(10),
    }
