"""Groups of commuting operators, and their shared eigenvectors."""

from itertools import pairwise

import numpy as np

from .arrays import Array, dagger, traceless

# For operators of unit norm: commutators and level spacings below this are rounding.
_ROUNDING = 1e-9
_MOST_COLOURING_STEPS = 5000


def vary(operators: Array) -> Array:
    """Which operators are more than a multiple of the identity and its rounding."""
    norms = np.linalg.norm(traceless(operators), axis=(1, 2))
    return norms > 1e-13 * np.linalg.norm(operators, axis=(1, 2))


def unit_traceless(operators: Array) -> Array:
    """The traceless parts with Frobenius norm one. A multiple of the identity becomes zero."""
    parts, varies = traceless(operators), vary(operators)
    norms = np.linalg.norm(parts, axis=(1, 2))
    return parts * (varies / np.where(varies, norms, 1))[:, None, None]


def clashes(operators: Array) -> Array:
    """Which pairs do not commute, shape (m, m)."""
    units = unit_traceless(operators)
    # A commutator that is not zero moves a generic vector, which saves a factor N.
    probe = np.random.default_rng(0).normal(size=2 * units.shape[-1]).view(complex)
    moved = units @ probe
    table = np.array(
        [
            np.linalg.norm(moved @ unit.T - units @ own, axis=1) > _ROUNDING
            for unit, own in zip(units, moved, strict=True)
        ]
    )
    return table | table.T


def shared_eigenvectors(operators: Array) -> Array:
    """A unitary whose columns are eigenvectors of all the commuting operators."""
    units, size = unit_traceless(operators), operators.shape[-1]
    vectors = np.eye(size, dtype=complex)
    if not (units * (1 - vectors)).any():
        return vectors
    blocks = [slice(0, size)]
    # Wide spacings first: a narrow one would mix vectors that another operator tells apart.
    for spacing in (1e-3, 1e-6, _ROUNDING):
        for unit in units:
            finer = []
            for block in blocks:
                part = vectors[:, block]
                levels, rotation = np.linalg.eigh(dagger(part) @ unit @ part)
                vectors[:, block] = part @ rotation
                cuts = [0, *(np.flatnonzero(np.diff(levels) > spacing) + 1), len(levels)]
                finer += [slice(block.start + a, block.start + b) for a, b in pairwise(cuts)]
            blocks = [block for block in finer if block.stop - block.start > 1]
    return vectors


def fewest_groups(clash: Array) -> list[list[int]]:
    """Colour the graph of clashes: by saturation degree first, then by a bounded backtracking."""
    count = len(clash)
    best = np.arange(count)
    stack = [np.full(count, -1)]
    for _ in range(count + _MOST_COLOURING_STEPS):
        if not stack:
            break
        colours = stack.pop()
        used = colours.max(initial=-1) + 1
        if used > best.max(initial=0):
            continue
        if (colours >= 0).all():
            best = colours
            continue
        barred = clash @ (colours[:, None] == np.arange(used + 1))
        urgency = np.where(colours < 0, barred.sum(axis=1) * count + clash.sum(axis=1), -1)
        vertex = np.arange(count) == urgency.argmax()
        stack += [np.where(vertex, c, colours) for c in np.flatnonzero(~barred[vertex][0])[::-1]]
    return sorted(np.flatnonzero(best == colour).tolist() for colour in np.unique(best))
