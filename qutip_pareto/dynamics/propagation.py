"""One propagation of a unitary frame through all slots, in blocks."""

import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Array
from .exponentials import Exponentials, as_real

# Entries of the matrices of one block, which should stay in the cache,
_BLOCK_ENTRIES = 2**15
# and of all frames, up to which they are kept for the derivatives and not computed again.
KEPT_ENTRIES = 2**22


class Workspace(threading.local):
    """Scratch arrays kept between calls: fresh ones would cost half the time in page faults."""

    def __init__(self) -> None:
        self._buffers: dict[str, Array] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Workspace, ()

    def take(self, name: str, *shape: int) -> Array:
        size = math.prod(shape)
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers[name] = np.empty(size)
        return self._buffers[name][:size].reshape(shape)


def blocks(slots: int, size: int) -> list[slice]:
    count = math.ceil(slots / max(_BLOCK_ENTRIES // size**2, 8))
    cuts = [slots * k // count for k in range(count + 1)]
    return list(map(slice, cuts, cuts[1:]))


class Propagation:
    """The columns of a unitary ``start``, carried through the slots to ``frame``.

    The traces of the generators are left out, so ``frame`` lacks a global phase.
    """

    def __init__(
        self, exponentials: Exponentials, angles: Array, start: Array, workspace: Workspace
    ) -> None:
        self._exponentials, self._angles, self.workspace = exponentials, angles, workspace
        self._start, self._kept = np.vstack([start.real, start.imag]), None
        last = self._start
        if angles.shape[1] * start.size <= KEPT_ENTRIES:
            self._kept = list(self._blocks())
        for _, _, frames in self._blocks():
            last = frames[-1]
        self.frame = last[: len(start)] + 1j * last[len(start) :]

    def tangents(self, columns: int) -> Iterator[tuple[slice, Array]]:
        """The last columns of frame† ∂frame as real rows, which ``unpack`` makes matrices of.

        They come block by block, with their places among the angles, in scratch space. With all
        columns the matrix is anti-Hermitian, and the sum of its two parts holds all of it.
        """
        size, take = len(self.frame), self.workspace.take
        controls, slots = self._angles.shape
        width = size if columns == size else 2 * columns
        for part, exponentials, frames in self._blocks():
            count = part.stop - part.start
            for control in range(controls):
                slopes = exponentials.derivatives(control, take("slots", count, 2 * size, 2 * size))
                moved = take("moved", count, 2 * size, width)
                np.matmul(slopes, frames[:-1, :, -columns:], out=moved[:, :, :columns])
                if columns < size:
                    moved[:, :size, columns:] = moved[:, size:, :columns]
                    moved[:, size:, columns:] = -moved[:, :size, :columns]
                packed = np.matmul(
                    moved.swapaxes(1, 2), frames[1:], out=take("packed", count, width, size)
                )
                yield (
                    slice(control * slots + part.start, control * slots + part.stop),
                    packed.reshape(count, -1),
                )

    def _blocks(self) -> Iterator[tuple[slice, Any, Array]]:
        if self._kept is not None:
            yield from self._kept
            return
        frame, read = self._start, self._exponentials.at(self._angles)
        for part in blocks(self._angles.shape[1], len(self._start) // 2):
            exponentials = read(part)
            frames = _running_products(exponentials, part.stop - part.start, frame, self.workspace)
            frame = frames[-1]
            yield part, exponentials, frames


def unpack(rows: Array, size: int, columns: int) -> Array:
    """The transposed tangents, shape (rows, columns, N)."""
    packed = rows.reshape(len(rows), -1, size)
    if columns == size:
        return (0.5 + 0.5j) * packed + (0.5j - 0.5) * packed.swapaxes(1, 2)
    return (0.5 + 0.5j) * packed[:, :columns] + (0.5j - 0.5) * packed[:, columns:]


def _running_products(exponentials: Any, slots: int, start: Array, workspace: Workspace) -> Array:
    """U_k ⋯ U_1 · start for k = 0 … K.

    Small matrices go in √K runs side by side, which takes 3√K calls: each run's whole product,
    from those the runs' starts, and then all the frames.
    """
    size = start.shape[1]
    length = math.isqrt(slots - 1) + 1 if size < 16 else slots
    runs = -(-slots // length)
    steps = workspace.take("slots", runs * length, 2 * size, 2 * size)
    exponentials.propagators(steps[:slots])
    if slots < len(steps):
        steps[slots:] = np.eye(2 * size)
    steps = steps.reshape(runs, length, 2 * size, 2 * size).swapaxes(0, 1)

    frames = np.empty((runs * length + 1, 2 * size, size))
    starts, frames[0] = frames[:-1:length], start
    if runs > 1:
        totals = steps[0, :-1, :, :size]
        for step in steps[1:, :-1]:
            totals = step @ totals
        for run, total in enumerate(as_real(totals[:, :size] + 1j * totals[:, size:])):
            total.dot(starts[run], starts[run + 1])
    current, outs = starts, frames[1:].reshape(runs, length, 2 * size, size).swapaxes(0, 1)
    for step, out in zip(steps, outs, strict=True):
        current = np.matmul(step, current, out=out)
    return frames[: slots + 1]
