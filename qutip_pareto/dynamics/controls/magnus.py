"""A continuous signal as plain slots, by the commutator-free Magnus rule of fourth order.

A step of width h has the values s₁ and s₂ at its Gauss points. It becomes two slots of width h/2,
with the values α s₁ + β s₂ and then α s₂ + β s₁ (Blanes and Moan, 2006).
"""

import numpy as np

from ...core.arrays import Array
from .links import AffineLink

ORDER = 4
ALPHA = 0.5 + 3**0.5 / 3
BETA = 0.5 - 3**0.5 / 3
_GAUSS_POINTS = 0.5 + np.array([-1, 1]) * 3**0.5 / 6


def gauss_points(edges: Array) -> Array:
    """The two of each step between some edges, in their order."""
    return (edges[:-1, None] + np.diff(edges)[:, None] * _GAUSS_POINTS).ravel()


class Magnus(AffineLink):
    """A half step gets ``own`` times its Gauss point, plus ``other`` times the other."""

    def __init__(self, own: Array, other: Array) -> None:
        self._own = own[:, None]
        self._other = other[:, None]

    def apply(self, stack: Array) -> Array:
        mixed = self._own * stack
        mixed[..., ::2] += self._other * stack[..., 1::2]
        mixed[..., 1::2] += self._other * stack[..., ::2]
        return mixed

    def adjoint(self, stack: Array) -> Array:
        return self.apply(stack)
