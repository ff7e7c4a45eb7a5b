"""Links: the steps from the optimiser's parameters toward the signal, each with its derivatives.

A link takes an array of the shape (rows, columns) to another. A *stack* of changes or gradients has
one more axis in front.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Array
from ...optimize.jacobians import PathRows
from ...optimize.slots import Layout, Quadratic


class LinkPoint(ABC):
    """A link at one point: its ``values`` y(x), and their derivatives."""

    values: Array

    @abstractmethod
    def pushforward(self, changes: Array) -> Array:
        """∂y/∂x · δ, for a stack of changes δ."""

    @abstractmethod
    def pullback(self, gradients: Array) -> Array:
        """g · ∂y/∂x, for a stack of gradients g by y."""

    @abstractmethod
    def curvature(self, gradient: Array, changes: Array) -> Array | float:
        """g · ∂²y/∂x² (δ_a, δ_b) for each pair in a stack of n changes, shape (n, n)."""

    def pull_quadratic(self, quadratic: Quadratic) -> Quadratic:
        """For a slot-local link: a gradient and a Hessian by y, as those by x."""
        raise NotImplementedError

    def pull_path(self, rows: PathRows) -> PathRows:
        """For a slot-local link: the Jacobian by y of a value at every edge, as that by x."""
        raise NotImplementedError


class Link(ABC):
    """A map from one array of values to the next.

    A link is *slot-local* if each column of its output depends only on the same column of its
    input. Through such links a Hessian stays semiseparable, and is factored in linear time.
    """

    is_slot_local = False

    @abstractmethod
    def at(self, values: Array) -> LinkPoint: ...


class AffineLink(Link):
    """y = A x + offset."""

    offset: Array | float = 0.0

    @abstractmethod
    def apply(self, stack: Array) -> Array:
        """A x."""

    @abstractmethod
    def adjoint(self, stack: Array) -> Array:
        """Aᵀ g."""

    def at(self, values: Array) -> LinkPoint:
        return _Affine(self, self.apply(values[None])[0] + self.offset)

    def pull_quadratic(self, quadratic: Quadratic) -> Quadratic:
        return quadratic


class _Affine(LinkPoint):
    def __init__(self, link: AffineLink, values: Array) -> None:
        self._link = link
        self.values = values

    def pushforward(self, changes: Array) -> Array:
        return self._link.apply(changes)

    def pullback(self, gradients: Array) -> Array:
        return self._link.adjoint(gradients)

    def curvature(self, gradient: Array, changes: Array) -> float:
        return 0.0

    def pull_quadratic(self, quadratic: Quadratic) -> Quadratic:
        return self._link.pull_quadratic(quadratic)

    def pull_path(self, rows: PathRows) -> PathRows:
        return rows


class Expand(AffineLink):
    """From the optimiser's vector, as one row, to the variables of all slots.

    The optimiser holds Hessians by those variables and applies the ``layout`` itself, so they pass
    this link unchanged.
    """

    is_slot_local = True

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def apply(self, stack: Array) -> Array:
        return np.array([self._layout.expand(vector).T for vector in stack[:, 0]])

    def adjoint(self, stack: Array) -> Array:
        return self._layout.contract(stack)[:, None]


class Scale(AffineLink):
    """From numbers without units to the user's. ``tidy`` takes out what rounding has added."""

    is_slot_local = True

    def __init__(self, units: Array, tidy: Callable[[Array], Array]) -> None:
        self.units = units
        self._tidy = tidy

    def at(self, values: Array) -> LinkPoint:
        return _Affine(self, self._tidy(values * self.units))

    def apply(self, stack: Array) -> Array:
        return stack * self.units

    def adjoint(self, stack: Array) -> Array:
        return stack * self.units

    def pull_quadratic(self, quadratic: Quadratic) -> Quadratic:
        return quadratic.scaled(self.units.T)


class Mix(AffineLink):
    """Each row of the output is a combination of the input's rows, with a factor in each column."""

    def __init__(
        self, matrix: Array, factors: Array | float = 1.0, offset: Array | float = 0.0
    ) -> None:
        self._matrix = matrix
        self._factors = factors
        self.offset = offset

    def apply(self, stack: Array) -> Array:
        return self._matrix @ stack * self._factors

    def adjoint(self, stack: Array) -> Array:
        return self._matrix.T @ (stack * self._factors)


class Series(Link):
    """One link after the other."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.links = links

    def at(self, values: Array) -> "SeriesPoint":
        return SeriesPoint([], values).then(self.links)


class SeriesPoint(LinkPoint):
    """The ``parts`` are the links at their points, and ``values`` is the output of the last."""

    def __init__(self, parts: list[LinkPoint], values: Array) -> None:
        self._parts = parts
        self.values = values
        self._tangents: Array | None = None

    def then(self, links: Sequence[Link]) -> "SeriesPoint":
        """With further links behind its own."""
        parts = list(self._parts)
        for link in links:
            parts.append(link.at(parts[-1].values if parts else self.values))
        return SeriesPoint(parts, parts[-1].values)

    def tangents(self, count: int) -> Array:
        """The derivatives of the values by each of so many parameters, in an input of one row."""
        if self._tangents is None:
            self._tangents = self.pushforward(np.eye(count)[:, None])
        return self._tangents

    def first(self, count: int) -> "SeriesPoint":
        """With only so many of its links. A negative count leaves out the last ones."""
        parts = self._parts[:count]
        return SeriesPoint(parts, parts[-1].values)

    def pull_quadratic(self, quadratic: Quadratic) -> Quadratic:
        for part in reversed(self._parts):
            quadratic = part.pull_quadratic(quadratic)
        return quadratic

    def pull_path(self, rows: PathRows) -> PathRows:
        for part in reversed(self._parts):
            rows = part.pull_path(rows)
        return rows

    def pushforward(self, changes: Array) -> Array:
        for part in self._parts:
            changes = part.pushforward(changes)
        return changes

    def pullback(self, gradients: Array) -> Array:
        for part in reversed(self._parts):
            gradients = part.pullback(gradients)
        return gradients

    def curvature(self, gradient: Array, changes: Array) -> Array | float:
        curved = [k for k, part in enumerate(self._parts) if not isinstance(part, _Affine)]
        total: Array | float = 0.0
        gradients = {len(self._parts) - 1: gradient[None]}
        for index in range(len(self._parts) - 1, min(curved, default=len(self._parts)), -1):
            gradients[index - 1] = self._parts[index].pullback(gradients[index])
        for index, part in enumerate(self._parts[: max(curved, default=-1) + 1]):
            if index:
                changes = self._parts[index - 1].pushforward(changes)
            if index in curved:
                total = total + part.curvature(gradients[index][0], changes)
        return total


class SideBySide(Link):
    """Each group of rows goes through a link of its own. Every row is in one group."""

    def __init__(self, groups: Sequence[tuple[list[int], Link]]) -> None:
        self._groups = groups

    def at(self, values: Array) -> LinkPoint:
        if len(self._groups) == 1:
            return self._groups[0][1].at(values)
        return _SideBySide([(rows, link.at(values[rows])) for rows, link in self._groups])


class _SideBySide(LinkPoint):
    def __init__(self, parts: list[tuple[list[int], LinkPoint]]) -> None:
        self._parts = parts
        self._order = np.argsort(np.concatenate([rows for rows, _ in parts]))
        self.values = self._joined([part.values for _, part in parts])

    def pushforward(self, changes: Array) -> Array:
        return self._joined([part.pushforward(changes[:, rows]) for rows, part in self._parts])

    def pullback(self, gradients: Array) -> Array:
        return self._joined([part.pullback(gradients[:, rows]) for rows, part in self._parts])

    def curvature(self, gradient: Array, changes: Array) -> Array | float:
        return sum(part.curvature(gradient[rows], changes[:, rows]) for rows, part in self._parts)

    def _joined(self, parts: list[Array]) -> Array:
        return np.concatenate(parts, axis=-2)[..., self._order, :]
