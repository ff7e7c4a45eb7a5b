"""Exact synthesis by the block-ZXZ decomposition (Krol and Al-Ars, 2024).

Qiskit has this method too, but rounds nearly degenerate blocks, with errors up to 1e-5. Here
nothing is rounded, at the same number of CX.
"""

import numpy as np
from qiskit.synthesis import TwoQubitWeylDecomposition
from scipy.linalg import cossin, hadamard, schur
from scipy.optimize import brentq

from ..core.arrays import Array, dagger
from .gates import HADAMARD, PHASE, Gates, X, Y, Z, turn

_ZZ = np.array([1, -1, -1, 1])
_YY = np.kron(Y, Y)


class Shannon(Gates):
    """The gates of a unitary on two or more qubits."""

    def __init__(self, unitary: Array) -> None:
        super().__init__((len(unitary) - 1).bit_length())
        # Each two-qubit block but the last hands a diagonal on to the next, and saves a CX.
        self._diagonal = np.ones(4, dtype=complex)
        self._split(unitary, last=True)

    def _split(self, unitary: Array, last: bool) -> None:
        """One step of the decomposition, into four unitaries on one qubit less."""
        if len(unitary) == 4:
            self._two_qubits(unitary * self._diagonal, last)
            return
        half = len(unitary) // 2
        top = half.bit_length() - 1
        (u1, u2), angles, (v1, v2) = cossin(unitary, half, half, separate=True)
        after, late, inner_after = _demultiplex(u1, 1j * u2)
        inner_before, early, before = _demultiplex(v1, -1j * v2)
        # The middle block absorbs the nearest CX of both outer multiplexors, as a CZ.
        signs = np.repeat([1, -1], half // 2)
        upper = inner_after * np.exp(-1j * angles) @ inner_before
        lower = inner_after * np.exp(1j * angles) @ inner_before * np.outer(signs, signs)
        middle_after, central, middle_before = _demultiplex(upper, lower)

        self._split(before, False)
        self._multiplex(early, top, 1)
        self.single(top, HADAMARD)
        self._split(middle_before, False)
        self._multiplex(central, top, 1)
        self.cx(top - 1, top)
        self._split(middle_after, False)
        self.single(top, HADAMARD)
        self._multiplex(late, top, -1)
        self._split(after, last)

    def _multiplex(self, phases: Array, target: int, direction: int) -> None:
        """exp(i · phases[x] · Z) for each value x of the lower qubits, less the closing CX."""
        gray = [k ^ (k >> 1) for k in range(len(phases))][::direction]
        angles = hadamard(len(phases)) @ phases / len(phases)
        for previous, code in zip([gray[0], *gray], gray, strict=False):
            if code != previous:
                self.cx((code ^ previous).bit_length() - 1, target)
            self.single(target, turn(Z, angles[code]))

    def _two_qubits(self, unitary: Array, last: bool) -> None:
        """Two CX make it up to a diagonal, which the next block takes. The last needs three."""
        if not last:
            self._diagonal = _removable_diagonal(unitary)
            unitary = self._diagonal.conj()[:, None] * unitary
        # unitary = K1 · exp(i (a XX + b YY + c ZZ)) · K2, with a ≥ b ≥ |c|.
        weyl = TwoQubitWeylDecomposition(unitary, fidelity=None)
        self.each(np.array([weyl.K2r, weyl.K2l]))
        if last:
            self.single(1, dagger(PHASE))
            self.cx(0, 1)
            self.single(0, PHASE, turn(X, -weyl.b))
            self.single(1, PHASE, HADAMARD)
            self.cx(0, 1)
            self.single(0, turn(X, weyl.a))
            self.single(1, HADAMARD, turn(Z, weyl.c))
            self.cx(0, 1)
        else:
            tilts = np.array([turn(X, np.pi / 4)] * 2)
            self.each(tilts)
            self.cx(0, 1)
            self.each(np.array([turn(X, weyl.a), turn(Z, weyl.b)]))
            self.cx(0, 1)
            self.each(dagger(tilts))
        self.each(np.array([weyl.K1r, weyl.K1l]))


def _demultiplex(upper: Array, lower: Array) -> tuple[Array, Array, Array]:
    """V, φ and W with upper = V e^{iφ} W and lower = V e^{−iφ} W."""
    triangle, vectors = schur(upper @ dagger(lower), output="complex")
    phases = np.angle(triangle.diagonal()) / 2
    return vectors, phases, np.exp(1j * phases)[:, None] * dagger(vectors) @ lower


def _removable_diagonal(unitary: Array) -> Array:
    """The exp(iψ ZZ) without which a two-qubit unitary needs only two CX."""
    special = unitary / np.linalg.det(unitary) ** 0.25

    def obstruction(angle: float) -> float:
        # Im Tr γ as a product, which keeps its precision when several factors are small.
        rest = np.exp(-1j * angle * _ZZ)[:, None] * special
        a, b, c, _ = np.angle(np.linalg.eigvals(rest @ _YY @ rest.T @ _YY))
        return float(np.sin((a + b) / 2) * np.sin((b + c) / 2) * np.sin((a + c) / 2))

    angle = 0.0
    if obstruction(0) * obstruction(np.pi / 2) < 0:
        angle = brentq(obstruction, 0, np.pi / 2, xtol=1e-16, maxiter=200, disp=False)
    return np.exp(1j * angle * _ZZ)
