"""The value of every objective and the excess over every bound, from NumPy and expm alone.

Nothing here knows the package. All arguments are arrays, and matrices are flattened by rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm


@dataclass
class Evolution:
    """A Hamiltonian, and a list of collapse operators, for each slot between the ``times``.

    The Hamiltonians may have a decay.
    """

    times: np.ndarray
    hamiltonians: list
    collapse: list

    @property
    def slots(self):
        return zip(np.diff(self.times), self.hamiltonians, self.collapse, strict=True)

    def unitary(self):
        U = np.eye(len(self.hamiltonians[0]))
        for width, H, _ in self.slots:
            U = expm(-1j * width * H) @ U
        return U

    def states(self, rho):
        """The matrix at every edge."""
        found = [rho]
        for width, H, collapse in self.slots:
            vector = expm(width * liouvillian(H, collapse)) @ found[-1].ravel()
            found.append(vector.reshape(rho.shape))
        return np.array(found)

    def response(self, errors, frequency=0):
        """The A with U(δ) = U (1 − i δ A + …), where H gains δ exp(iωt) times each slot's error."""
        size = len(self.hamiltonians[0])
        both = np.eye(2 * size)
        for (width, H, _), error in zip(self.slots, errors, strict=True):
            shifted = H - frequency * np.eye(size)
            both = expm(-1j * width * np.block([[H, error], [0 * H, shifted]])) @ both
        return 1j * both[:size, :size].conj().T @ both[:size, size:]


def liouvillian(H, collapse):
    one = np.eye(len(H))
    total = -1j * (np.kron(H, one) - np.kron(one, H.conj()))
    for c in collapse:
        rate = c.conj().T @ c
        total += np.kron(c, c.conj()) - (np.kron(rate, one) + np.kron(one, rate.T)) / 2
    return total


def at_edges(evolution, rho, op):
    return np.einsum("ij,kji->k", op, evolution.states(rho)).real


def average(evolution, rho, op):
    """The integral is one more entry of the vector, which gains Tr(op ρ)."""
    vector = np.append(rho.ravel(), 0)
    for width, H, collapse in evolution.slots:
        generator = np.pad(liouvillian(H, collapse), (0, 1))
        generator[-1, :-1] = op.T.ravel()
        vector = expm(width * generator) @ vector
    return vector[-1].real / np.ptp(evolution.times)


def nearness(evolution, rho, target):
    """To a mixed state, under loss."""
    difference = evolution.states(rho)[-1] - target
    return np.linalg.norm(target) ** 2 - np.linalg.norm(difference) ** 2 / 2


def overlap(evolution, ket, target):
    return np.vdot(target, evolution.unitary() @ ket)


def gate_fidelity(evolution, gate, kets, generator=None, keep_phase=False):
    """For a gate on the columns of ``kets``, up to a generator whose levels are whole numbers."""
    size = len(gate)
    levels, axes = np.linalg.eigh(np.zeros((size, size)) if generator is None else generator)
    sources = (kets @ gate.conj().T @ axes).T
    images = (kets @ axes).T
    if keep_phase:
        terms = [overlap(evolution, *pair) / size for pair in zip(sources, images, strict=True)]
        return greatest(np.array(terms), levels)
    terms = [
        images[i].conj() @ evolution.states(np.outer(sources[i], sources[j].conj()))[-1] @ images[j]
        for i, j in np.ndindex(size, size)
    ]
    return greatest(np.array(terms) / size**2, np.subtract.outer(levels, levels).ravel())


def greatest(terms, frequencies):
    """Of Re Σ terms · exp(i θ · frequencies), by ever finer scans over θ."""
    centre = 0.0
    for reach in np.pi / 100.0 ** np.arange(4):
        angles = centre + np.linspace(-reach, reach, 1001)
        heights = (np.exp(1j * np.outer(angles, frequencies)) @ terms).real
        centre = angles[heights.argmax()]
    return heights.max()


def leakage(evolution, kets):
    projector = kets @ kets.conj().T
    return 1 - at_edges(evolution, projector / kets.shape[1], projector)[-1]


def state_sensitivity(response, rho):
    """A quarter of the quantum Fisher information."""
    populations, basis = np.linalg.eigh(rho)
    response = basis.conj().T @ response @ basis
    sums = np.add.outer(populations, populations).clip(1e-12)
    differences = np.subtract.outer(populations, populations)
    return (differences**2 / sums * np.abs(response) ** 2).sum() / 2


def gate_sensitivity(response, gate, kets, generator=None, keep_phase=False):
    """What is left of the response once the free rotations have undone all that they can."""
    rest = (response @ kets).ravel()
    free = [] if keep_phase else [kets]
    if generator is not None:
        free.append(kets @ gate.conj().T @ generator @ gate)
    if free:
        ways = np.array([way.ravel() for way in free]).T
        angles = np.linalg.solve((ways.conj().T @ ways).real, (ways.conj().T @ rest).real)
        rest = rest - ways @ angles
    return np.linalg.norm(rest) ** 2 / len(gate) / (2 if keep_phase else 1)


def noise(evolution, errors, omega, spectrum, sensitivity):
    """Each frequency has a cosine and a sine, whose infidelities add. Gauss's rule sums them."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    half = (omega[-1] - omega[0]) / 2
    omega = omega[0] + half * (nodes + 1)
    responses = [evolution.response(errors, frequency) for frequency in omega]
    filtered = [
        sensitivity((A + A.conj().T) / 2) + sensitivity((A - A.conj().T) / 2j) for A in responses
    ]
    return half * weights @ (spectrum(omega) * filtered) / (2 * np.pi)


def fluence(controls, times, envelope=1):
    return (controls**2 / envelope * np.diff(times)).sum()


def slopes(controls, times):
    """Between the middles of neighbouring slots, and the distances of those."""
    distances = np.diff(times[:-1] + np.diff(times) / 2)
    return np.diff(controls) / distances, distances


def roughness(controls, times):
    rates, distances = slopes(controls, times)
    return (rates**2 * distances).sum()


def out_of_band(controls, times, low, high):
    slots = len(times) - 1
    width = np.ptp(times) / slots
    frequencies = 2 * np.pi * np.abs(np.fft.fftfreq(slots, width))
    outside = (frequencies < low) | (frequencies > high)
    return (np.abs(np.fft.fft(controls)[:, outside]) ** 2).sum() * width / slots


# Each excess is positive where its bound is passed, and zero where that is just met.


def box_excess(controls, low, high):
    return np.maximum(low - controls, controls - high).max()


def modulus_excess(controls, high, low=-np.inf):
    return box_excess(np.linalg.norm(controls, axis=0), low, high)


def slew_excess(controls, times, rate):
    """As a difference of neighbours."""
    rates, distances = slopes(controls, times)
    return ((np.abs(rates) - rate) * distances).max()


def basis_excess(controls, functions):
    """How far the pulse is from any combination of the columns."""
    coefficients = np.linalg.lstsq(functions, controls.T)[0]
    return np.abs(functions @ coefficients - controls.T).max()
