"""Continuous signals and their evolution by SciPy alone, as the reference for ours."""

from itertools import pairwise

import numpy as np
import qutip
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from scipy.special import erf

import qutip_pareto as qp

GHZ = 2 * np.pi


def gaussian_step(cutoff):
    sigma = np.sqrt(np.log(2)) / cutoff
    return lambda delay: (1 + erf(delay / sigma / np.sqrt(2))) / 2


def low_pass_step(time):
    return lambda delay: -np.expm1(-np.clip(delay, 0, None) / time)


def sharp_step(delay):
    return 1.0 * (delay > 0)


def played(result, step=sharp_step):
    """The samples behind a filter with this step response, as a function of time."""
    return lambda t: result.controls @ -np.diff(step(t - result.times))


def shaped(result, f):
    start, duration = result.times[0], np.ptp(result.times)
    return lambda t: np.array(f(t - start, duration, **result.parameters))


def hamiltonian(H, signal):
    """A list H with operators, QobjEvos and fixed functions, as a matrix at each time."""

    def matrix(op, t):
        return (op(t) if isinstance(op, qutip.QobjEvo) else op).full()

    def at(t):
        values = signal(t)
        controls = iter(values)
        total = 0
        for entry in H:
            if isinstance(entry, list):
                total = total + next(controls) * matrix(entry[0], t)
            elif hasattr(entry, "function"):
                total = total + entry.function(values) * entry.op.full()
            elif hasattr(entry, "coefficient"):
                total = total + entry.coefficient(t) * entry.op.full()
            else:
                total = total + matrix(entry, t)
        return total

    return at


def integrated(rate, start, edges, tolerance=1e-12):
    """The solution of dy/dt = rate(t, y) at each of some edges, between which it is smooth."""
    path = [np.array(start, complex)]
    for begin, end in pairwise(edges):
        margin = 1e-12 * (end - begin)

        def flat(t, y, begin=begin + margin, end=end - margin):
            return rate(min(max(t, begin), end), y.reshape(path[0].shape)).ravel()

        found = solve_ivp(
            flat, (begin, end), path[-1].ravel(), "DOP853", rtol=tolerance, atol=tolerance
        )
        path.append(found.y[:, -1].reshape(path[0].shape))
    return np.array(path)


def edges_of(result, tail=0):
    return np.append(result.times, [result.times[-1] + tail] * (tail > 0))


def propagator(H, signal, edges, tolerance=1e-12):
    at = hamiltonian(H, signal)
    identity = np.eye(len(at(edges[0])))
    return integrated(lambda t, U: -1j * at(t) @ U, identity, edges, tolerance)[-1]


def densities(H, signal, edges, rho0, c_ops=()):
    """At each edge."""
    at = hamiltonian(H, signal)
    jumps = [op.full() for op in c_ops]

    def rate(t, rho):
        change = -1j * at(t) @ rho
        for jump in jumps:
            change += (jump @ rho @ jump.conj().T - jump.conj().T @ jump @ rho) / 2
        return change + change.conj().T

    return integrated(rate, (rho0.proj() if rho0.isket else rho0).full(), edges)


def gate_error(U, gate):
    size = gate.shape[0]
    return 1 - abs(np.trace(gate.full().conj().T @ U[:size, :size])) ** 2 / size**2


def transmon(levels=4, unit=1.0):
    """In the rotating frame, in rad/ns times a unit."""
    a = qutip.destroy(levels)
    drift = -0.22 * GHZ * unit / 2 * a.dag() * a.dag() * a * a
    return [drift, [(a + a.dag()) / 2, None], [1j * (a.dag() - a) / 2, None]]


X_GATE = qp.TargetGate(qutip.sigmax(), subspace=[0, 1])


def drag(t, T, height, beta, detuning):
    phase = 2 * np.pi * t / T
    envelope = height * (1 - np.cos(phase) + 1j * beta * np.sin(phase))
    drive = envelope * np.exp(1j * detuning * (t - T / 2))
    return [drive.real, drive.imag]


def drag_shape(T=16.0, unit=1.0):
    return qp.Shape(drag, {"height": np.pi / T * unit, "beta": 0, "detuning": 0})


def sines(t, T, heights, rates):
    return [height * np.sin(rate * t) for height, rate in zip(heights, rates, strict=True)]


def cross_resonance():
    """Two transmons in the laboratory frame: H, and a CNOT on the dressed states up to Z."""
    one = qutip.qeye(3)
    a, b = qutip.destroy(3) & one, one & qutip.destroy(3)
    drift = 0.05 * GHZ * (a + a.dag()) * (b + b.dag())
    for mode, frequency, anharmonicity in ((a, 5.0, -0.21), (b, 5.6, -0.24)):
        number = mode.dag() * mode
        drift += GHZ * (frequency * number + anharmonicity / 2 * number * (number - 1))
    H = [drift]
    for mode in (a, b):
        for wave in (np.cos, np.sin):
            carrier = qutip.coefficient(lambda t, wave=wave: wave(5.65 * GHZ * t))
            H.append([(mode + mode.dag()) * carrier, None])
    states = drift.eigenstates()[1]
    dressed = []
    for level in (0, 1, 3, 4):
        ket = max(states, key=lambda state, level=level: abs(state[level, 0]))
        dressed.append(ket * abs(ket[level, 0]) / ket[level, 0])
    turns = [qutip.qdiags([0, 0, 1, 1], 0), qutip.qdiags([0, 1, 0, 1], 0)]
    return H, qp.TargetGate(qutip.Qobj(qutip.gates.cnot().full()), dressed, up_to=turns)


def cross_resonance_error(H, gate, result):
    """With the best rotations about Z, which SciPy finds."""
    kets = np.hstack([ket.full() for ket in gate.subspace])
    U = kets.conj().T @ propagator(H, played(result), result.times, 1e-11) @ kets
    overlaps = (U @ gate.U.full().conj().T).diagonal()

    def error(angles):
        phases = np.exp(1j * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) @ angles)
        return 1 - abs(phases @ overlaps) ** 2 / 16

    start = -np.angle(overlaps[[2, 1]] / overlaps[0])
    return minimize(error, start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-15}).fun
