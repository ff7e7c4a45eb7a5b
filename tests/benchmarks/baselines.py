"""Fronts as a user would find them with NumPy and SciPy alone."""

from itertools import product

import numpy as np
from scipy.optimize import minimize

TAU = 2 * np.pi


def adjoint(matrices):
    return matrices.conj().swapaxes(-1, -2)


class Slots:
    """The propagators up to each edge, for the Hamiltonians of slots of one ``width``."""

    def __init__(self, hamiltonians, width):
        energies, self.vectors = np.linalg.eigh(hamiltonians)
        halves = np.exp(-0.5j * width * energies)
        gaps = energies[:, :, None] - energies[:, None]
        # The divided differences of exp(−i width E), which give the exact derivative.
        self.differences = -1j * width * halves[:, :, None] * halves[:, None]
        self.differences *= np.sinc(width * gaps / TAU)
        self.steps = (self.vectors * halves[:, None] ** 2) @ adjoint(self.vectors)
        self.edges = np.empty((len(energies) + 1, *self.steps.shape[1:]), complex)
        self.edges[0] = np.eye(energies.shape[1])
        for slot, step in enumerate(self.steps):
            np.matmul(step, self.edges[slot], out=self.edges[slot + 1])

    def by_hamiltonian(self, costates):
        """G with Σ Tr(C U†(after) dE U(before)) = Σ Tr(G dH), for a C in each slot."""
        framed = self.edges[:-1] @ costates @ adjoint(self.edges[1:])
        turned = adjoint(self.vectors) @ framed @ self.vectors
        return self.vectors @ (turned * self.differences) @ adjoint(self.vectors)


def quadratures(raising):
    return np.array([raising + raising.T, 1j * (raising - raising.T)])


def rydberg_scan(durations, seed, slots=100):
    """The infidelities of a CZ at falling durations, each by L-BFGS-B from the pulse before."""
    controls = quadratures(np.diag([0, 0.5, 0, 0.5**0.5], -1))
    qubits = [0, 1, 3]
    numbers = np.arange(3)

    def infidelity(x, duration):
        moduli, phases = x[:-1].reshape(2, slots)
        turns = np.exp(1j * phases)
        pulse = np.column_stack([moduli * turns.real, moduli * turns.imag])
        evolution = Slots(np.tensordot(pulse, controls, 1), duration / slots)
        wanted = np.zeros(5, complex)
        wanted[qubits] = np.exp(-1j * x[-1] * numbers) * [1, 1, -1]
        seen = wanted[:, None] * evolution.edges[-1]
        overlap = seen.trace()
        factor = -2 / 9 * overlap.conj()
        by_pulse = factor * np.einsum("kab,jba->jk", evolution.by_hamiltonian(seen), controls)
        turned = (by_pulse[0].real + 1j * by_pulse[1].real) / turns
        by_angle = factor * (-1j * numbers) @ seen.diagonal()[qubits]
        return 1 - abs(overlap) ** 2 / 9, np.r_[turned.real, moduli * turned.imag, by_angle.real]

    rng = np.random.default_rng(seed)
    x = np.r_[np.full(slots, 0.8), rng.normal(size=5).repeat(slots // 5), rng.uniform(0, TAU)]
    bounds = [(0, 1)] * slots + [(None, None)] * (slots + 1)
    options = {"ftol": 1e-12, "gtol": 1e-8, "maxiter": 500}
    infidelities = []
    for duration in durations:
        found = minimize(infidelity, x, duration, "L-BFGS-B", True, bounds=bounds, options=options)
        x = found.x
        infidelities.append(found.fun)
    return np.array(infidelities)


class TransmonBoxes:
    """Hyperboxing with SLSQP, in shares of the window of ``front_problems.transmon``.

    The unknowns are the pulse over its bound, T / 10, and the ray's t.
    """

    SLOTS = 40
    BOUND = 0.1 * TAU
    BEST = np.array([4, -6, -3])
    EXTENTS = np.array([16, 4, 1.7])

    def __init__(self):
        self.drift = np.diag([0, 0, -0.3 * TAU])
        self.controls = self.BOUND * quadratures(np.diag([0.5, 0.5**0.5], -1))
        self._last = None

    def front(self, points):
        """Always along the diagonal of the box with the longest shortest edge."""
        guess = np.r_[np.full(self.SLOTS, np.pi / 10 / self.BOUND), np.zeros(self.SLOTS), 1]
        lows = [np.zeros(3)]
        highs = [np.ones(3)]
        found = []
        for _ in range(3 * points):
            low, high = max(product(lows, highs), key=lambda box: (box[1] - box[0]).min())
            reaches = [((place - low) / (high - low)).max() for _, place in found]
            x = self._along(low, high - low, found[np.argmin(reaches)][0] if found else guess)
            place = self.shares(x)[0]
            t = ((place - low) / (high - low)).max()
            lows = [
                -own for own in _without_cone([-c for c in lows], -low - min(t, 1) * (high - low))
            ]
            if t < 1:
                highs = _without_cone(highs, place)
                found = [own for own in found if (own[1] < place).any()] + [(x, place)]
            if len(found) == points:
                break
        return np.array([place for _, place in found])

    def shares(self, x):
        """Of the time, the infidelity and the leakage, with their gradients."""
        if self._last is None or not np.array_equal(self._last[0], x):
            self._last = x.copy(), self._shares(x)
        return self._last[1]

    def _shares(self, x):
        slots = self.SLOTS
        duration = 10 * x[-1]
        hamiltonians = self.drift + np.tensordot(x[:-1].reshape(2, slots).T, self.controls, 1)
        evolution = Slots(hamiltonians, duration / slots)
        after = evolution.edges[1:]
        seen = after[-1][[1, 0, 2]] * [[1], [1], [0]]
        infidelity = max(1 - abs(seen.trace()) ** 2 / 4, 1e-14)
        outside = after[:, 2, :, None].conj() * after[:, 2, None] / slots
        outside[-1] /= 2
        later = outside[::-1].cumsum(axis=0)[::-1] * [[0.5], [0.5], [0]]
        leakage = later[0].trace().real
        of_error = np.broadcast_to(-seen.trace().conj() * seen / 2 / infidelity, later.shape)
        rows = [10 * (np.arange(len(x)) == len(x) - 1)]
        energies = adjoint(after) @ hamiltonians @ after
        for costates in (of_error, 2 * later / leakage):
            by_pulse = np.einsum("kab,jba->jk", evolution.by_hamiltonian(costates), self.controls)
            by_time = -10j / slots * np.einsum("kab,kba->", costates, energies)
            rows.append(np.append(by_pulse, by_time).real / np.log(10))
        place = np.array([duration, np.log10(infidelity), np.log10(leakage)])
        return (place - self.BEST) / self.EXTENTS, rows / self.EXTENTS[:, None]

    def _along(self, low, direction, start):
        slots = self.SLOTS
        last = np.eye(len(start) + 1)[-1]
        on_ray = {
            "type": "ineq",
            "fun": lambda v: low + v[-1] * direction - self.shares(v[:-1])[0],
            "jac": lambda v: np.column_stack([-self.shares(v[:-1])[1], direction]),
        }
        pairs = np.eye(slots, len(last)) + np.eye(slots, len(last), slots)
        modulus = {
            "type": "ineq",
            "fun": lambda v: 1 - pairs @ v**2,
            "jac": lambda v: -2 * pairs * v,
        }
        found = minimize(
            lambda v: (v[-1], last),
            np.append(start, ((self.shares(start)[0] - low) / direction).max()),
            jac=True,
            method="SLSQP",
            bounds=[(-1, 1)] * (2 * slots) + [(0.4, 2), (0, None)],
            constraints=[on_ray, modulus],
            options={"maxiter": 250, "ftol": 1e-6},
        )
        return found.x[:-1]


def _without_cone(corners, apex):
    """The upper corners of a region, less all that lies above the apex."""
    pieces = []
    for corner in corners:
        is_cut = (corner > apex + 1e-9).all()
        pieces += list(np.where(np.eye(3), apex, corner)) if is_cut else [corner]
    pieces = np.unique(pieces, axis=0)
    covering = (pieces[:, None] <= pieces).all(axis=2).sum(axis=1)
    return list(pieces[covering == 1])
