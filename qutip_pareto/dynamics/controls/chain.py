"""Small maps between a search's parameters and the kernels, each with its own derivatives.

A link takes an array of the shape (rows, columns) to another. A *stack* of changes or gradients has
one more axis in front.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array

# In the stretch, a difference moves the last of so many steps by this share of one.
_SHARE_OF_A_STEP = 1e-3
# A point and its two neighbours.
_KEPT_STRETCHES = 3


class Expansion(ABC):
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


class Link(ABC):
    """A map from one array of values to the next, which is expanded about a point."""

    @abstractmethod
    def at(self, values: Array) -> Expansion: ...


class AffineLink(Link):
    """y = A x + offset."""

    offset: Array | float = 0.0

    @abstractmethod
    def apply(self, stack: Array) -> Array:
        """A x."""

    @abstractmethod
    def adjoint(self, stack: Array) -> Array:
        """Aᵀ g."""

    def at(self, values: Array) -> Expansion:
        return _Affine(self, values)


class _Affine(Expansion):
    def __init__(self, link: AffineLink, values: Array) -> None:
        self._link = link
        self.values = link.apply(values[None])[0] + link.offset

    def pushforward(self, changes: Array) -> Array:
        return self._link.apply(changes)

    def pullback(self, gradients: Array) -> Array:
        return self._link.adjoint(gradients)

    def curvature(self, gradient: Array, changes: Array) -> float:
        return 0.0


class Series(Link):
    """One link after the other."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._links = links

    def at(self, values: Array) -> Expansion:
        return _Series(self._links, values)


class _Series(Expansion):
    def __init__(self, links: Sequence[Link], values: Array) -> None:
        self._parts = []
        for link in links:
            self._parts.append(link.at(values))
            values = self._parts[-1].values
        self.values = values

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
        for index, part in enumerate(self._parts[: max(curved, default=-1) + 1]):
            if index:
                changes = self._parts[index - 1].pushforward(changes)
            own = gradient[None]
            for later in reversed(self._parts[index + 1 :]):
                own = later.pullback(own)
            total = total + part.curvature(own[0], changes)
        return total


class SideBySide(Link):
    """Pairs of rows and the link that acts on them. Together they have each row once."""

    def __init__(self, groups: Sequence[tuple[list[int], Link]]) -> None:
        self._groups = groups

    def at(self, values: Array) -> Expansion:
        if len(self._groups) == 1:
            return self._groups[0][1].at(values)
        return _SideBySide([(rows, link.at(values[rows])) for rows, link in self._groups])


class _SideBySide(Expansion):
    def __init__(self, parts: list[tuple[list[int], Expansion]]) -> None:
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


class Chain:
    """A link that depends on the stretch of the grid, and gives values at so many ``times``.

    Links know nothing of a free duration. Derivatives by it are central differences, taken here.
    """

    def __init__(self, link_for: Callable[[float], Link], times: int) -> None:
        self._link_for = link_for
        self.relative_step = _SHARE_OF_A_STEP / times
        self._known: tuple[tuple[float, Link], ...] = ()

    def at(self, values: Array, stretch: float | None) -> "ChainPoint":
        """A stretch of None is not free."""
        return ChainPoint(self, values, stretch)

    def link(self, stretch: float) -> Link:
        # One read and one write, so that threads can share it.
        known = self._known
        link = dict(known).get(stretch)
        if link is None:
            link = self._link_for(stretch)
            self._known = (*known, (stretch, link))[-_KEPT_STRETCHES:]
        return link

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known": ()}


class ChainPoint:
    """The ``values`` y(x, s) of a chain, for its input x and the stretch s."""

    def __init__(self, chain: Chain, given: Array, stretch: float | None) -> None:
        self._chain = chain
        self._given = given
        self._stretch = stretch
        self._step = chain.relative_step * (stretch or 1)
        self._here = chain.link(stretch or 1.0).at(given)
        self.values = self._here.values

    def pullback(self, gradients: Array) -> tuple[Array, Array]:
        """From a stack of gradients by y, those by x and those by s."""
        by_given = self._here.pullback(gradients)
        if self._stretch is None:
            return by_given, np.zeros(len(gradients))
        return by_given, np.tensordot(gradients, self._by_stretch)

    def pushforward(self, changes: Array, stretchings: Array) -> Array:
        """The changes of y, for a stack of changes of x with one of s for each."""
        moved = self._here.pushforward(changes)
        if self._stretch is None:
            return moved
        return moved + stretchings[:, None, None] * self._by_stretch

    def curvature(self, gradient: Array, changes: Array, stretchings: Array) -> Array:
        """As for a link, with the changes of s too."""
        total = np.zeros((len(changes),) * 2) + self._here.curvature(gradient, changes)
        if self._stretch is None:
            return total
        behind, ahead = self._neighbours
        turned = ahead.pullback(gradient[None])[0] - behind.pullback(gradient[None])[0]
        mixed = np.outer(np.tensordot(changes, turned) / (2 * self._step), stretchings)
        bend = np.vdot(gradient, ahead.values + behind.values - 2 * self.values) / self._step**2
        return total + mixed + mixed.T + bend * np.outer(stretchings, stretchings)

    @cached_property
    def _neighbours(self) -> list[Expansion]:
        assert self._stretch is not None
        stretches = self._stretch - self._step, self._stretch + self._step
        return [self._chain.link(stretch).at(self._given) for stretch in stretches]

    @cached_property
    def _by_stretch(self) -> Array:
        behind, ahead = self._neighbours
        return (ahead.values - behind.values) / (2 * self._step)
