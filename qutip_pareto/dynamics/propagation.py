"""One propagation of a unitary frame through all slots, in blocks."""

import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Array
from .exponentials import Exponentials

# Entries of the matrices of one block, which should stay in the cache,
_BLOCK_ENTRIES = 2**16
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
            self._buffers[name] = np.empty(size, complex)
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
        self._start, self._kept = start, None
        last = start
        if angles.shape[1] * start.size <= KEPT_ENTRIES:
            self._kept = list(self._blocks())
        for _, _, frames in self._blocks():
            last = frames[-1]
        self.frame = last.copy()

    def tangents(self, columns: int) -> Iterator[tuple[slice, Array]]:
        """The transposes of frame† ∂frame for the last columns, shape (slots, columns, N).

        They come block by block, with their places among the angles, in scratch space.
        """
        size, take = len(self.frame), self.workspace.take
        controls, slots = self._angles.shape
        for part, exponentials, frames in self._blocks():
            count = part.stop - part.start
            after = np.conjugate(frames[1:], out=take("after", count, size, size))
            for control in range(controls):
                slopes = exponentials.derivatives(control, take("slots", count, size, size))
                moved = np.matmul(
                    slopes, frames[:-1, :, -columns:], out=take("moved", count, size, columns)
                )
                tangents = np.matmul(
                    moved.swapaxes(1, 2), after, out=take("slots", count, columns, size)
                )
                yield slice(control * slots + part.start, control * slots + part.stop), tangents

    def _blocks(self) -> Iterator[tuple[slice, Any, Array]]:
        if self._kept is not None:
            yield from self._kept
            return
        frame, read = self._start, self._exponentials.at(self._angles)
        for part in blocks(self._angles.shape[1], len(frame)):
            exponentials = read(part)
            frames = _running_products(exponentials, part.stop - part.start, frame, self.workspace)
            frame = frames[-1]
            yield part, exponentials, frames


def _running_products(exponentials: Any, slots: int, start: Array, workspace: Workspace) -> Array:
    """U_k ⋯ U_1 · start for k = 0 … K, in 2√K calls: within runs of slots, then across them."""
    size = len(start)
    length = math.isqrt(slots - 1) + 1 if size < 24 else 1
    runs = -(-slots // length)
    steps = workspace.take("slots", runs * length, size, size)
    exponentials.propagators(steps[:slots])
    steps[slots:] = np.eye(size)
    steps = steps.reshape(runs, length, size, size)

    partial = workspace.take("moved", runs, length, size, size)
    partial[:, 0] = steps[:, 0]
    for k in range(1, length):
        np.matmul(steps[:, k], partial[:, k - 1], out=partial[:, k])

    frames = np.empty((runs * length + 1, size, size), complex)
    frames[0] = start
    for run in range(runs):
        first = run * length
        out = frames[first + 1 : first + length + 1].reshape(-1, size)
        np.matmul(partial[run].reshape(-1, size), frames[first], out=out)
    return frames[: slots + 1]
