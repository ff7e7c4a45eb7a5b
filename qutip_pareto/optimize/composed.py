"""Functions of slot variables that a few parameters give, where every one may move every slot."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..core.arrays import Array
from .inequalities import Inequality
from .semiseparable import Blocks
from .slots import SlotMatrix

# The rows of a block of a product. Fewer cost more in Python than in arithmetic.
_BLOCK_ROWS = 48


def projected(terms: Sequence[SlotMatrix], tangents: Array) -> Array:
    """Tᵀ (Σ terms) T, for the derivatives T of the slot variables by P parameters.

    The ``tangents`` have the shape (P, V, K), and the answer has (P, P).
    """
    count, width, slots = tangents.shape
    columns = tangents.transpose(2, 1, 0).reshape(slots * width, count)
    total = np.zeros((count, count))
    for term in terms:
        if term.rank:
            length = min(slots, math.ceil(_BLOCK_ROWS / width))
            product = Blocks.of(term, length).times(columns)
        else:
            product = term.diagonal @ columns.reshape(slots, width, count)
        total += columns.T @ product.reshape(columns.shape)
    return (total + total.T) / 2


class Image(Protocol):
    """The slot ``variables`` (K, V) of some parameters, and their ``tangents`` (P, V, K)."""

    @property
    def variables(self) -> Array: ...

    @property
    def tangents(self) -> Array: ...


class Composed(Inequality):
    """An ``inner`` one, on the image of parameters that are the variables of a single slot.

    It need not be concave in them. Each slack has a further ``margin``. For parameters and a
    gradient (K, V), ``curvature`` gives Σ gradient · (the image's second derivatives).
    """

    is_curved = True

    def __init__(
        self,
        inner: Inequality,
        image: Callable[[Array], Image],
        curvature: Callable[[Array, Array], Array],
        margin: float,
    ) -> None:
        self._curvature = curvature
        self._inner = inner
        self._image = image
        self._margin = margin
        self.count = inner.count

    def slacks(self, variables: Array) -> Array:
        return self._inner.slacks(self._image(variables[0]).variables) + self._margin

    def rates(self, variables: Array, change: Array) -> Array:
        image = self._image(variables[0])
        return self._inner.rates(image.variables, np.tensordot(change[0], image.tangents, 1).T)

    def gradient(self, variables: Array, weights: Array) -> Array:
        image = self._image(variables[0])
        return np.tensordot(image.tangents, self._inner.gradient(image.variables, weights).T)[None]

    def hessian(self, variables: Array, duals: Array, stiffness: Array) -> SlotMatrix:
        return self.hessian_near(variables, variables, duals, stiffness)

    def hessian_near(
        self, origin: Array, variables: Array, duals: Array, stiffness: Array
    ) -> SlotMatrix:
        image = self._image(variables[0])
        matrix = projected([self._inner.hessian(image.variables, duals, stiffness)], image.tangents)
        bend = self._curvature(origin[0], self._inner.gradient(image.variables, duals))
        return SlotMatrix((matrix - bend)[None])

    def convex_near(self, variables: Array) -> Inequality:
        """The inner one, on the image's tangent plane."""
        here = variables[0]
        image = self._image(here)

        def plane(parameters: Array) -> Image:
            moved = np.tensordot(parameters - here, image.tangents, 1).T
            return _Plane(image.variables + moved, image.tangents)

        return Composed(self._inner, plane, lambda *_: np.zeros((len(here),) * 2), self._margin)


class _Plane(NamedTuple):
    variables: Array
    tangents: Array
