"""How near some evolved kets, or a channel on them, are to their images."""

from typing import NamedTuple

import numpy as np
from qutip import Qobj
from qutip.core.dimensions import Dimensions

from ..core.arrays import Array, flat_real, from_flat_real
from .free_angles import FreeAngles
from .readouts import FinalReadout, Inputs, Residual, SumOfSquares


class Transfer(NamedTuple):
    """Each of the ``kets`` is to become its image.

    The images are eigenvectors of the generators of free rotations, with the eigenvalues in the
    rows of ``levels``.
    """

    kets: Array
    images: Array
    levels: Array
    keep_phase: bool

    @property
    def free_phases(self) -> Array:
        """The patterns of the images' phases that do not count, as rows."""
        return np.vstack([np.ones((int(not self.keep_phase), len(self.kets))), self.levels])


class KetFidelity(SumOfSquares):
    """|Σ ⟨image|U|ket⟩|²/d², or Re Σ ⟨image|U|ket⟩/d with the phase, at the best free angles."""

    def __init__(self, transfer: Transfer, inputs: Inputs | None = None) -> None:
        kind = _Deviation if transfer.keep_phase or len(transfer.levels) else _Rejection
        super().__init__(kind(inputs or Inputs(transfer.kets), transfer), 1.0, -1.0)
        self._transfer, self.needs_phase = transfer, transfer.keep_phase


class GateFidelity(KetFidelity):
    def remarks(self, final: Array) -> dict[str, Array]:
        kets = self._transfer.kets
        outside = flat_real(final - final @ kets.conj().T @ kets)
        found = {"leakage": (outside**2).sum(axis=-1) / len(kets)}
        if isinstance(self.residual, _Deviation) and len(self._transfer.levels):
            found["angles"] = self.residual.angles(self.residual.overlaps(final))
        return found


class _Rejection(Residual):
    """The part of the final vectors that is no multiple of the images."""

    def __init__(self, inputs: Inputs, transfer: Transfer) -> None:
        self.inputs, self.root = inputs, len(transfer.kets) ** -0.5
        self._unit = transfer.images * self.root

    def linear(self, final: Array, changes: Array) -> Array:
        return flat_real(self._rejected(changes))

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        return self._rejected(from_flat_real(multipliers, self._unit.shape))

    def _rejected(self, stack: Array) -> Array:
        along = np.tensordot(stack, self._unit.conj())[..., None, None]
        return self.root * (stack - along * self._unit)


class _Deviation(Residual):
    """The final vectors, less the nearest of those that would do.

    Those are the images times factors m = exp(p · B), for real p. The rows of B are the free
    phases times i and, if the global phase is one of them, a common size. So m is the projection
    of the overlaps z onto a manifold, and its derivatives follow from Re ⟨∂m, z − m⟩ = 0.
    """

    def __init__(self, inputs: Inputs, transfer: Transfer) -> None:
        self.inputs, self._transfer, levels = inputs, transfer, transfer.levels
        self.root = (len(transfer.kets) * (1 + transfer.keep_phase)) ** -0.5
        self.is_affine = not len(levels)
        sizes = np.ones((int(not transfer.keep_phase), len(transfer.kets)))
        self._exponents = np.vstack([sizes, 1j * row_space(transfer.free_phases)])
        self._angles = FreeAngles(levels if transfer.keep_phase else _beats(levels))

    def overlaps(self, vectors: Array) -> Array:
        return np.einsum("...in,in->...i", vectors, self._transfer.images.conj())

    def angles(self, overlaps: Array) -> Array:
        if self._transfer.keep_phase:
            return self._angles.best(overlaps)
        products = overlaps[..., :, None] * overlaps[..., None, :].conj()
        return self._angles.best(products.reshape(*overlaps.shape[:-1], -1))

    def __call__(self, final: Array) -> Array:
        return self.root * flat_real(final - self._images(self._nearest(self.overlaps(final))))

    def linear(self, final: Array, changes: Array) -> Array:
        return flat_real(self._across(final, changes))

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        return self._across(final, from_flat_real(multipliers, final.shape[-2:]))

    def curvature(self, final: Array, multipliers: Array, changes: Array) -> Array:
        m, rest, response = self._expansion(final)
        pull = self.overlaps(from_flat_real(multipliers, final.shape[-2:]))[..., None, :]
        moves = self.overlaps(changes)
        v, a = (self._rates(m, response, each) for each in (pull, moves))
        # The second derivative along a and b is Re ⟨direct, dz_b⟩ + Re ⟨indirect, b⟩.
        direct = m * v * a
        indirect = (pull - m * v) * (m * a).conj() + (moves - m * a) * (m * v).conj()
        indirect += rest * direct.conj() - direct * m.conj()
        through = (indirect @ self._exponents.conj().T).real @ response @ self._exponents
        return -self.root * self._images(direct + m * through)

    def _across(self, final: Array, stack: Array) -> Array:
        m, _, response = self._expansion(final)
        along = m * self._rates(m, response, self.overlaps(stack))
        return self.root * (stack - self._images(along))

    def _nearest(self, overlaps: Array) -> Array:
        phases = np.exp(-1j * self.angles(overlaps) @ self._transfer.levels)
        if self._transfer.keep_phase:
            return phases
        return phases * (overlaps * phases.conj()).mean(axis=-1, keepdims=True)

    def _expansion(self, final: Array) -> tuple[Array, Array, Array]:
        """m and z − m with an axis for a stack, and the inverse Hessian of |z − m|²/2 by p."""
        overlaps, exponents = self.overlaps(final), self._exponents
        m = self._nearest(overlaps)[..., None, :]
        rest = overlaps[..., None, :] - m
        hessian = (exponents.conj() * abs(m) ** 2 - exponents * rest.conj() * m) @ exponents.T
        return m, rest, np.linalg.pinv(hessian.real, 1e-12, hermitian=True)

    def _rates(self, m: Array, response: Array, moves: Array) -> Array:
        """dm/m for changes of the overlaps."""
        return (moves * m.conj() @ self._exponents.conj().T).real @ response @ self._exponents

    def _images(self, factors: Array) -> Array:
        return factors[..., None] * self._transfer.images


class ChannelFidelity(FinalReadout):
    """The process fidelity under loss, from what becomes of a basis of the subspace's matrices."""

    has_curvature = True

    def __init__(self, transfer: Transfer) -> None:
        kets, self._size = transfer.kets, len(transfer.kets)
        self.inputs, self.is_linear = Inputs(hermitian_basis(kets)), not len(transfer.levels)
        self._units = np.kron(transfer.images, transfer.images.conj()) / self._size**2
        self._outside = (np.eye(kets.shape[1]) - kets.T @ kets.conj()).ravel()
        self._beats = _beats(transfer.levels)
        self._angles = FreeAngles(self._beats)

    def values(self, final: Array) -> Array:
        return self._terms(final)[0].real.sum(axis=-1, keepdims=True)

    def costates(self, final: Array) -> Array:
        return self._images(self._terms(final)[1][..., None, :])

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        """The best angles follow the channel."""
        (terms, phases), beats = self._terms(final), self._beats
        turned = flat_real(self._images(-1j * beats * phases[..., None, :]))
        response = np.linalg.pinv(terms.real[..., None, :] * beats @ beats.T, 1e-12, hermitian=True)
        bent = flat_real(changes) @ turned.swapaxes(-1, -2) @ response @ turned
        return from_flat_real(weights[..., None] * bent, final.shape[-2:])

    def remarks(self, final: Array) -> dict[str, Array]:
        mixture = final[..., :: self._size + 1, :].mean(axis=-2)
        found = {"leakage": (mixture @ self._outside.conj()).real}
        return found if self.is_linear else found | {"angles": self._best(final)[1]}

    def _best(self, final: Array) -> tuple[Array, Array]:
        """The overlap of each |i⟩⟨j| with its image, and the best angles."""
        overlaps = np.einsum("...tn,tn->...t", mixed_pairs(final), self._units.conj())
        return overlaps, self._angles.best(overlaps)

    def _terms(self, final: Array) -> tuple[Array, Array]:
        """The terms of the fidelity, and the phases of the images."""
        overlaps, angles = self._best(final)
        phases = np.exp(-1j * angles @ self._beats)
        return overlaps * phases.conj(), phases

    def _images(self, phases: Array) -> Array:
        return mixed_pairs(phases[..., None] * self._units, 1)


def hermitian_basis(kets: Array) -> Array:
    """Flattened mixtures of |i⟩⟨j| and |j⟩⟨i|, which for i = j are the projectors."""
    return mixed_pairs(np.kron(kets, kets.conj()), 1)


def mixed_pairs(rows: Array, sign: int = -1) -> Array:
    """From rows for the |i⟩⟨j| to those for ``hermitian_basis`` with sign +1, and back with −1."""
    swapped = rows[..., stacking_order(round(rows.shape[-2] ** 0.5)), :]
    return (0.5 + 0.5j * sign) * rows + (0.5 - 0.5j * sign) * swapped


def superoperator(final: Array, dims: Dimensions) -> Qobj:
    """From what has become of the ``hermitian_basis`` of all levels."""
    order = stacking_order(dims.shape[0])
    return Qobj(mixed_pairs(final).T[np.ix_(order, order)], dims=Dimensions([dims, dims]))


def stacking_order(size: int) -> Array:
    """From a matrix flattened by rows to one flattened by columns, as in QuTiP, and back."""
    return np.arange(size**2).reshape(size, size).T.ravel()


def row_space(rows: Array) -> Array:
    """An orthonormal basis of it, whatever the units of each row."""
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    _, lengths, axes = np.linalg.svd(rows / (sizes + (sizes == 0)), full_matrices=False)
    return axes[lengths > 1e-9]


def _beats(levels: Array) -> Array:
    return (levels[:, :, None] - levels[:, None, :]).reshape(len(levels), levels.shape[1] ** 2)
