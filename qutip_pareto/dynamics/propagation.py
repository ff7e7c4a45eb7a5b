"""One propagation through all slots, and the derivatives that follow from it."""

import math
import threading

import numpy as np

from .._arrays import Array, dagger, real_rows
from .exponentials import Diagonalised, Tabulated


class Workspace(threading.local):
    """Scratch arrays kept between calls: fresh ones would cost half the time in page faults."""

    def __init__(self) -> None:
        self._buffers: dict[str, Array] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Workspace, ()

    def take(self, name: str, *shape: int) -> Array:
        size = math.prod(shape)
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers[name] = np.empty(size, complex)
        return self._buffers[name][:size].reshape(shape)


class Propagation:
    """The columns of a unitary ``start``, carried through the slots to ``frame``.

    Derivatives are with respect to the slots' angles, control after control, and concern
    the last ``columns`` columns. The traces of the generators are left out, so ``frame``
    lacks a global phase.
    """

    def __init__(
        self,
        exponentials: Diagonalised | Tabulated,
        angles: Array,
        start: Array,
        columns: int,
        workspace: Workspace,
    ) -> None:
        self.angles = angles
        self._exponentials = exponentials
        self._columns = columns
        self._workspace = workspace
        self._frames = _running_products(exponentials, angles.shape[1], start, workspace)
        self._tangents: Array | None = None
        self.frame = self._frames[-1].copy()

    @property
    def tangents(self) -> Array:
        """The transposes of frame† ∂frame, shape (controls · K, columns, N)."""
        if self._tangents is None:
            controls, slots = self.angles.shape
            size, take = len(self.frame), self._workspace.take
            before = self._frames[:-1, :, -self._columns :]
            after = np.conjugate(self._frames[1:], out=take("after", slots, size, size))
            tangents = np.empty((controls, slots, self._columns, size), complex)
            for control in range(controls):
                slopes = self._exponentials.derivatives(control, take("slots", slots, size, size))
                moved = np.matmul(slopes, before, out=take("moved", slots, size, self._columns))
                np.matmul(moved.swapaxes(1, 2), after, out=tangents[control])
            self._tangents = tangents.reshape(-1, self._columns, size)
        return self._tangents

    def expectation_jacobian(self, operators: Array, populations: Array) -> Array:
        """The derivatives of Tr(Θ · frame · diag(populations) · frame†), a row for each Θ."""
        weighted = self.frame[:, -self._columns :] * (2 * populations[-self._columns :])
        pulled = (dagger(self.frame) @ operators @ weighted).swapaxes(1, 2)
        return real_rows(pulled) @ real_rows(self.tangents).T

    def overlap_jacobian(self, basis: Array) -> Array:
        """The derivatives of (basis† frame)ᵀ, shape (controls · K, columns, N).

        The array is scratch space, valid until the next derivative is taken.
        """
        tangents, size = self.tangents, len(self.frame)
        out = self._workspace.take("overlaps", *tangents.shape)
        overlaps = dagger(basis) @ self.frame
        np.matmul(tangents.reshape(-1, size), overlaps.T, out=out.reshape(-1, size))
        return out


def _running_products(
    exponentials: Diagonalised | Tabulated, slots: int, start: Array, workspace: Workspace
) -> Array:
    """U_k ⋯ U_1 · start for k = 0 … K, in 2√K calls: within blocks, then across them."""
    size = len(start)
    length = math.isqrt(slots - 1) + 1
    blocks = -(-slots // length)
    steps = workspace.take("slots", blocks * length, size, size)
    exponentials.propagators(steps[:slots])
    steps[slots:] = np.eye(size)
    steps = steps.reshape(blocks, length, size, size)

    partial = workspace.take("moved", blocks, length, size, size)
    partial[:, 0] = steps[:, 0]
    for k in range(1, length):
        np.matmul(steps[:, k], partial[:, k - 1], out=partial[:, k])

    frames = np.empty((blocks * length + 1, size, size), complex)
    frames[0] = start
    for block in range(blocks):
        first = block * length
        out = frames[first + 1 : first + length + 1].reshape(-1, size)
        np.matmul(partial[block].reshape(-1, size), frames[first], out=out)
    return frames[: slots + 1]
