"""One propagation of a unitary frame through all slots, in blocks."""

import math
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...compiled.recursions import running_products
from ...core.arrays import Array
from .exponentials import Exponentials
from .taylor import Taylor, are_few

# Entries of the matrices of one block, which should stay in the cache,
_BLOCK_ENTRIES = 2**16
# and of all frames, up to which they are kept for the derivatives and not computed again.
KEPT_ENTRIES = 2**22


class Workspace(threading.local):
    """Scratch arrays kept between calls: fresh ones would cost half the time in page faults."""

    def __init__(self) -> None:
        self._buffers: dict[str, Array] = {}
        # Once glibc has freed a block this large, it recycles all smaller ones too.
        np.empty(4_000_000)

    def take(self, name: str, *shape: int) -> Array:
        size = math.prod(shape)
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers[name] = np.empty(size, complex)
        return self._buffers[name][:size].reshape(shape)


WORKSPACE = Workspace()


def blocks(slots: int, size: int) -> list[slice]:
    count = math.ceil(slots / max(_BLOCK_ENTRIES // size**2, 8))
    cuts = [slots * k // count for k in range(count + 1)]
    return list(map(slice, cuts, cuts[1:]))


class Propagation:
    """The columns of a unitary ``start``, carried through the slots to ``frame``.

    The traces of the generators are left out, so ``frame`` lacks a global phase. Frames are
    held transposed, so that the inner product of two of their vectors is one of real rows.
    """

    def __init__(
        self, exponentials: Exponentials, angles: Array, start: Array, method: type | None = None
    ) -> None:
        self._method = method
        self._exponentials = exponentials
        self._angles = angles
        self._start = start.T
        self._kept = None
        last = self._start
        if angles.shape[1] * start.size <= KEPT_ENTRIES:
            self._kept = list(self._blocks())
        for _, _, frames in self._blocks():
            last = frames[-1]
        self.frame = last.T.copy()

    def tangents(self, columns: int) -> Iterator[tuple[slice, Array]]:
        """The last columns of frame† ∂frame as real rows, which ``unpack`` makes matrices of.

        They come block by block, with their places among the angles, in scratch space.
        """
        size = len(self.frame)
        controls, slots = self._angles.shape
        for part, exponentials, frames in self._blocks():
            count = part.stop - part.start
            after = frames[1:]
            for control, moved in enumerate(_moved(exponentials, controls, frames[:-1, -columns:])):
                if columns == size:
                    # A whole tangent is anti-Hermitian, so the sum of its real and imaginary parts
                    # holds all of it. The derivatives' factor 1 − i makes that sum a real part.
                    moved = moved.view(float)
                else:
                    np.conjugate(moved, out=moved)
                space = WORKSPACE.take("slots", count * columns * size)
                packed = space.view(moved.dtype)[: len(space)]
                np.matmul(
                    moved,
                    after.view(moved.dtype).swapaxes(1, 2),
                    out=packed.reshape(count, columns, size),
                )
                places = slice(control * slots + part.start, control * slots + part.stop)
                yield places, packed.view(float).reshape(count, -1)

    def second_order(self, costates: Array) -> tuple[Iterable[tuple[slice, Array]], Array]:
        """Whole tangents, and the second derivatives of each slot alone.

        The costates are those of the start's last columns, in the start's frame.
        """
        axes = len(self._angles)
        found = []
        costates = costates / (1 + 1j)  # undoes the derivatives' factor
        for _, exponentials, frames in self._blocks():
            after = frames[1:].swapaxes(1, 2) @ costates.T
            weights = after @ frames[:-1, -len(costates) :].conj()
            found.append(exponentials.second_derivatives(axes, weights))
        return self.tangents(len(self.frame)), np.concatenate(found)

    def _blocks(self) -> Iterator[tuple[slice, Any, Array]]:
        if self._kept is not None:
            yield from self._kept
            return
        frame = self._start
        read = self._exponentials.at(self._angles, self._method)
        for part in blocks(self._angles.shape[1], len(frame)):
            exponentials = read(part)
            steps = WORKSPACE.take("slots", part.stop - part.start, len(frame), len(frame))
            frames = running_products(exponentials.propagators(steps), frame, transposed=True)
            frame = frames[-1]
            yield part, exponentials, frames


def _moved(exponentials: Any, controls: int, kets: Array) -> Iterator[Array]:
    """For each control, each slot's derivative applied to its rows of kets, in scratch space."""
    count, columns, size = kets.shape
    if isinstance(exponentials, Taylor) and are_few(columns, size):
        yield from exponentials.moved(controls, kets)
        return
    for control in range(controls):
        slopes = exponentials.derivatives(control, WORKSPACE.take("slots", count, size, size))
        yield np.matmul(kets, slopes.swapaxes(1, 2), out=WORKSPACE.take("moved", *kets.shape))


def unpack(rows: Array, size: int, columns: int) -> Array:
    """The transposed tangents, shape (rows, columns, N)."""
    if columns < size:
        return (0.5 + 0.5j) * rows.view(complex).conj().reshape(len(rows), columns, size)
    packed = rows.reshape(len(rows), size, size)
    return (0.5 + 0.5j) * packed + (0.5j - 0.5) * packed.swapaxes(1, 2)


def pack(rows: Array) -> Array:
    """The adjoint of ``unpack``, for whole tangents."""
    packed = (rows.real + rows.imag) + (rows.imag - rows.real).swapaxes(1, 2)
    return packed.reshape(len(rows), -1) / 2
