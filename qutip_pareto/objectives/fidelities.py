"""How near some evolved kets, or a channel on them, are to their images."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qutip import Qobj
from qutip.core.dimensions import Dimensions

from ..core.arrays import Array, flat_real, from_flat_real
from .free_angles import FreeAngles
from .readouts import FinalReadout, Inputs, Latest, Residual, SumOfSquares
from .turns import Calibration, Frame


@dataclass(frozen=True, eq=False)
class Transfer:
    """Each of the ``kets`` is to become its image.

    The images are eigenvectors of the generators of free rotations, with the eigenvalues in the
    rows of ``levels``. They are meant in a ``frame``, if there is one.

    For a gate on some subsystems, each of its states is listed with each state of the rest: the
    kets with those that have these ``populations``, and the images with a whole basis.
    """

    kets: Array
    images: Array
    levels: Array
    keep_phase: bool
    frame: Frame | None = None
    populations: Array = field(default_factory=lambda: np.ones(1))

    @property
    def size(self) -> int:
        """How many states the gate acts on."""
        return len(self.kets) // len(self.populations)

    @property
    def shares(self) -> Array:
        """The population of each ket, in the even mixture of the gate's states."""
        return np.tile(self.populations, self.size) / self.size

    def by_state(self, rows: Array) -> Array:
        """With one axis for the gate's states, and one for those of the rest."""
        return rows.reshape(*rows.shape[:-2], self.size, -1, rows.shape[-1])

    def pairs(self, rows: Array) -> Array:
        """The flattened |i⟩⟨j|, summed over the states of the rest."""
        grouped = self.by_state(rows)
        return np.einsum("ina,jnb->ijab", grouped, grouped.conj()).reshape(self.size**2, -1)

    def calibration(self, is_lossy: bool, is_shared: bool) -> Calibration:
        levels = np.repeat(self.levels, len(self.images) // self.size, axis=1)
        terms = self._terms_of_channel if is_lossy else self._terms_of_kets
        return Calibration(terms, self._angle_search, self.images, levels, is_shared)

    def _terms_of_channel(self, final: Array) -> Array:
        return np.vecdot(self.pairs(self.images), mixed_pairs(final))

    def _terms_of_kets(self, final: Array) -> Array:
        overlaps = self.by_state(final) @ self.by_state(self.images).conj().swapaxes(1, 2)
        if self.keep_phase:
            return overlaps[..., 0, 0]
        products = np.einsum("n,...inm,...jnm->...ij", self.populations, overlaps, overlaps.conj())
        return products.reshape(*final.shape[:-2], -1)

    @property
    def free_phases(self) -> Array:
        """The patterns of the images' phases that do not count, as rows."""
        return np.vstack([np.ones((int(not self.keep_phase), len(self.kets))), self.levels])

    def best_angles(self, overlaps: Array) -> Array:
        """Those of the free rotations, for the overlap of each evolved ket with its image."""
        if not len(self.levels):
            return np.empty((*overlaps.shape[:-1], 0))
        if self.keep_phase:
            return self._angle_search.best(overlaps)
        products = overlaps[..., :, None] * overlaps[..., None, :].conj()
        return self._angle_search.best(products.reshape(*overlaps.shape[:-1], -1))

    @cached_property
    def _angle_search(self) -> FreeAngles:
        return FreeAngles(self.levels if self.keep_phase else _beats(self.levels))


class KetFidelity(SumOfSquares):
    """|Σ ⟨image|U|ket⟩|²/d², or Re Σ ⟨image|U|ket⟩/d with the phase, at the best free angles."""

    def __init__(self, transfer: Transfer, inputs: Inputs | None = None) -> None:
        kind = _Deviation if transfer.keep_phase or len(transfer.levels) else _Rejection
        super().__init__(kind(inputs or Inputs(transfer.kets), transfer), 1.0, -1.0)
        self._transfer, self.needs_phase = transfer, transfer.keep_phase


class DecayingFidelity(FinalReadout):
    """The same where the kets lose norm: what they have lost is missing from it too.

    That is 1 − ‖ψ‖²/d, or half of it with the phase. A residual would have to hold its root.
    """

    has_curvature = True

    def __init__(self, kept: KetFidelity, transfer: Transfer) -> None:
        self._kept = kept
        self._share = 1 / (1 + transfer.keep_phase) / len(transfer.kets)
        self.inputs = kept.inputs
        self.needs_phase = kept.needs_phase
        self.offsets = kept.offsets

    def values(self, final: Array) -> Array:
        lost = final.shape[-2] - (flat_real(final) ** 2).sum(axis=-1, keepdims=True)
        return self._kept.values(final) - self._share * lost

    def costates(self, final: Array) -> Array:
        return self._kept.costates(final) + 2 * self._share * final[..., None, :, :]

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        of_norm = 2 * self._share * weights[..., None, None] * changes
        return self._kept.curvature(final, weights, changes) + of_norm

    def remarks(self, final: Array) -> dict[str, Array]:
        found = self._kept.remarks(final)
        if "leakage" in found:
            found["leakage"] += 1 - (flat_real(final) ** 2).sum(axis=-1) / final.shape[-2]
        return found


class GateFidelity(KetFidelity):
    def remarks(self, final: Array) -> dict[str, Array]:
        kets = self._transfer.kets
        outside = flat_real(final - final @ kets.conj().T @ kets)
        found = {"leakage": (outside**2).sum(axis=-1) / len(kets)}
        if isinstance(self.residual, _Deviation) and len(self._transfer.levels):
            found["angles"] = self._transfer.best_angles(self.residual.overlaps(final))
        return found


class _Rejection(Residual):
    """(ψ − ⟨e|ψ⟩ e)/√d, where ψ joins the d final vectors, and the unit vector e their images."""

    def __init__(self, inputs: Inputs, transfer: Transfer) -> None:
        self.inputs = inputs
        self.root = len(transfer.kets) ** -0.5
        self._shape = transfer.images.shape
        # e and ie, as real rows.
        self._plane = self.root * flat_real(np.array([transfer.images, 1j * transfer.images]))

    def __call__(self, final: Array) -> Array:
        return self._rejected(flat_real(final))

    def linear(self, final: Array, changes: Array) -> Array:
        return self._rejected(flat_real(changes))

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        return from_flat_real(self._rejected(multipliers), self._shape)

    def _rejected(self, rows: Array) -> Array:
        return self.root * (rows - rows @ self._plane.T @ self._plane)


class _Projection(NamedTuple):
    """Of the overlaps z: the nearest m, z − m, and the inverse Hessian of |z − m|²/2 by p.

    The first two have an axis for a stack.
    """

    nearest: Array
    rest: Array
    response: Array


class _Deviation(Residual):
    """The final vectors, less the nearest of those that would do.

    Those are the images times factors m = exp(p · B), for real p. The rows of B are the free
    phases times i and, if the global phase is one of them, a common size. So m is the projection
    of the overlaps z onto a manifold, and its derivatives follow from Re ⟨∂m, z − m⟩ = 0.
    """

    def __init__(self, inputs: Inputs, transfer: Transfer) -> None:
        self.inputs = inputs
        self.root = (len(transfer.kets) * (1 + transfer.keep_phase)) ** -0.5
        self.is_affine = not len(transfer.levels)
        self._transfer = transfer
        sizes = np.ones((int(not transfer.keep_phase), len(transfer.kets)))
        self._exponents = np.vstack([sizes, 1j * row_space(transfer.free_phases)])
        self._adjoint_exponents = self._exponents.conj().T
        self._latest: Latest[_Projection] = Latest()

    def overlaps(self, vectors: Array) -> Array:
        return np.vecdot(self._transfer.images, vectors)

    def __call__(self, final: Array) -> Array:
        nearest = self._projection(final).nearest[..., 0, :]
        return self.root * flat_real(final - self._images(nearest))

    def linear(self, final: Array, changes: Array) -> Array:
        return flat_real(self._across(final, changes))

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        return self._across(final, from_flat_real(multipliers, final.shape[-2:]))

    def curvature(self, final: Array, multipliers: Array, changes: Array) -> Array:
        m, rest, response = self._projection(final)
        pull = self.overlaps(from_flat_real(multipliers, final.shape[-2:]))[..., None, :]
        moves = self.overlaps(changes)
        v = self._rates(m, response, pull)
        a = self._rates(m, response, moves)
        # The second derivative along a and b is Re ⟨direct, dz_b⟩ + Re ⟨indirect, b⟩.
        direct = m * v * a
        indirect = (pull - m * v) * (m * a).conj() + (moves - m * a) * (m * v).conj()
        indirect += rest * direct.conj() - direct * m.conj()
        through = (indirect @ self._adjoint_exponents).real @ response @ self._exponents
        return -self.root * self._images(direct + m * through)

    def _across(self, final: Array, stack: Array) -> Array:
        m, _, response = self._projection(final)
        along = m * self._rates(m, response, self.overlaps(stack))
        return self.root * (stack - self._images(along))

    def _projection(self, final: Array) -> _Projection:
        return self._latest.of(final, self._project)

    def _project(self, final: Array) -> _Projection:
        overlaps = self.overlaps(final)
        m = np.exp(-1j * self._transfer.best_angles(overlaps) @ self._transfer.levels)
        if not self._transfer.keep_phase:
            m = m * np.vecdot(m, overlaps)[..., None] / m.shape[-1]
        m = m[..., None, :]
        rest = overlaps[..., None, :] - m
        exponents = self._exponents
        hessian = (exponents.conj() * abs(m) ** 2 - exponents * rest.conj() * m) @ exponents.T
        return _Projection(m, rest, _pseudoinverse(hessian.real))

    def _rates(self, m: Array, response: Array, moves: Array) -> Array:
        """dm/m for changes of the overlaps."""
        return (moves * m.conj() @ self._adjoint_exponents).real @ response @ self._exponents

    def _images(self, factors: Array) -> Array:
        return factors[..., None] * self._transfer.images


class ChannelFidelity(FinalReadout):
    """The process fidelity under loss, from what becomes of a basis of the subspace's matrices."""

    has_curvature = True

    def __init__(self, transfer: Transfer) -> None:
        self._size = transfer.size
        weighted = np.sqrt(self._size * transfer.shares)[:, None] * transfer.kets
        self.inputs = Inputs(mixed_pairs(transfer.pairs(weighted), 1))
        self.is_linear = not len(transfer.levels)
        # The images of the |i⟩⟨j|, over d².
        self._units = transfer.pairs(transfer.images) / self._size**2
        self._unturned = mixed_pairs(self._units, 1)
        self._projector = (transfer.images.T @ transfer.images.conj()).ravel()
        self._beats = _beats(transfer.levels)
        self._angles = FreeAngles(self._beats)
        self._latest: Latest[tuple[Array, Array]] = Latest()

    def values(self, final: Array) -> Array:
        return np.vecdot(flat_real(self.costates(final)), flat_real(final)[..., None, :])

    def costates(self, final: Array) -> Array:
        if self.is_linear:
            return np.zeros_like(final[..., None, :, :]) + self._unturned
        return self._images(self._phases(final)[..., None, :])

    def curvature(self, final: Array, weights: Array, changes: Array) -> Array:
        """The best angles follow the channel."""
        phases = self._phases(final)
        terms = (self._best(final)[0] * phases.conj()).real
        turned = flat_real(self._images(-1j * self._beats * phases[..., None, :]))
        response = _pseudoinverse(terms[..., None, :] * self._beats @ self._beats.T)
        bent = flat_real(changes) @ turned.swapaxes(-1, -2) @ response @ turned
        return from_flat_real(weights[..., None] * bent, final.shape[-2:])

    def remarks(self, final: Array) -> dict[str, Array]:
        mixture = final[..., :: self._size + 1, :].mean(axis=-2)
        found = {"leakage": (1 - (mixture @ self._projector.conj()).real).clip(0)}
        return found if self.is_linear else found | {"angles": self._best(final)[1]}

    def _best(self, final: Array) -> tuple[Array, Array]:
        """The overlap of each |i⟩⟨j| with its image, and the best angles."""

        def search(final: Array) -> tuple[Array, Array]:
            overlaps = np.vecdot(self._units, mixed_pairs(final))
            return overlaps, self._angles.best(overlaps)

        return self._latest.of(final, search)

    def _phases(self, final: Array) -> Array:
        """Those that the best angles give the images."""
        return np.exp(-1j * self._best(final)[1] @ self._beats)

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


def _pseudoinverse(symmetric: Array) -> Array:
    """For a stack. NumPy's own takes five times as long."""
    levels, axes = np.linalg.eigh(symmetric)
    sizes = np.abs(levels)
    is_kept = sizes > 1e-12 * sizes.max(axis=-1, keepdims=True, initial=0)
    inverses = np.divide(1, levels, np.zeros_like(levels), where=is_kept)
    return axes * inverses[..., None, :] @ axes.swapaxes(-1, -2)
