"""Products and recursions over stacks of small real matrices, compiled where that pays."""

import math
from collections import deque

import numpy as np

from ..core.arrays import Array
from .loader import loops

# Beyond this many multiplications in one product, BLAS is the faster.
_LARGEST_LOOP = 600


def times_transposed(a: Array, b: Array) -> Array:
    """a bᵀ for two stacks of the same length."""
    *stack, rows, inner = a.shape
    compiled = rows * inner * b.shape[-2] <= _LARGEST_LOOP / 4 and loops("small_products")
    if not compiled:
        return a @ b.swapaxes(-1, -2)
    found = np.zeros((*stack, rows, b.shape[-2]))
    compiled.products(
        a.ravel(), b.ravel(), found.ravel(), math.prod(stack), rows, inner, b.shape[-2]
    )
    return found


def carry_back(steps: Array, path: Array) -> Array:
    """In place, path[:, k] += path[:, k + 1] @ steps[:, k], from the last slot to the first."""
    members, edges, rows, size = path.shape
    if compiled := rows * size**2 <= 20 * _LARGEST_LOOP and loops("small_products"):
        compiled.carry_back(steps.ravel(), path.ravel(), members, edges - 1, rows, size)
        return path
    for slot in reversed(range(edges - 1)):
        path[:, slot] += path[:, slot + 1] @ steps[:, slot]
    return path


def running_products(steps: Array, start: Array, transposed: bool = False) -> Array:
    """steps[k − 1] ⋯ steps[0] · start for k = 0 … K. It can take and give them transposed."""
    products = np.empty((len(steps) + 1, *start.shape), steps.dtype)
    products[0] = start
    views = list(products)
    factors = (views, steps.swapaxes(1, 2)) if transposed else (steps, views)
    # The loop runs in C, where it costs less than the products themselves.
    deque(map(np.ndarray.dot, *factors, views[1:]), maxlen=0)
    return products


def couple_slots(left: Array, right: Array, steps: Array) -> tuple[Array, Array]:
    """The lower triangle of each block of a semiseparable matrix, and its whole transition.

    ``left`` and ``right`` have the shape (blocks, groups, slots, V, vectors, d). In place, they
    are carried to the start and to the end of their block. Halves are joined, level by level, so
    that the work is in a few large products.
    """
    count, groups, length, width, _, size = left.shape
    lower = np.zeros((count, length * width, length * width))
    passages, span = steps, 1
    for _ in range((length - 1).bit_length()):
        pairs, rest = divmod(length, 2 * span)
        joined = [(0, pairs, span)] * (pairs > 0) + [(pairs, 1, rest - span)] * (rest > span)
        for first, number, later in joined:
            slots = slice(2 * span * first, 2 * span * first + number * (span + later))
            shape = count, groups, number, (span + later) * width, -1
            outputs = left[:, :, slots].reshape(shape)[:, :, :, span * width :]
            states = right[:, :, slots].reshape(shape)[:, :, :, : span * width]
            wide = (
                np.moveaxis(p, 1, 3).reshape(count, number, p.shape[3], -1)
                for p in (outputs, states)
            )
            rows = slice(slots.start * width, slots.stop * width)
            tiles = lower[:, rows, rows].reshape(count, number, shape[3], number, shape[3])
            corners = np.einsum("bpipj->bpij", tiles)[:, :, span * width :, : span * width]
            corners[:] = next(wide) @ next(wide).swapaxes(2, 3)
            own = passages[:, :, 2 * first : 2 * (first + number)]
            for part, matrix in (
                (outputs, own[:, :, ::2]),
                (states, own[:, :, 1::2].swapaxes(3, 4)),
            ):
                part[:] = (part.reshape(count, groups, number, -1, size) @ matrix).reshape(
                    part.shape
                )
        even = passages.shape[2] // 2 * 2
        products = passages[:, :, 1:even:2] @ passages[:, :, :even:2]
        passages, span = np.concatenate([products, passages[:, :, even:]], axis=2), 2 * span
    return lower, passages[:, :, 0]
