"""A link that depends on scalar parameters, as a filter's response depends on the duration."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ...core.arrays import Array
from .links import Link, LinkPoint
from .parameters import Block

# A difference by the duration moves the last of a link's times by this share of their spacing.
_SHARE_OF_A_STEP = 1e-3


class WithScalars(Link):
    """Its last rows hold one scalar each, in every column. They pass on to the output.

    The other rows go through the link that ``link_for`` builds from the scalars by name. So that
    link need not know its derivatives by them: they are central differences, taken here.
    """

    def __init__(
        self, link_for: Callable[[Mapping[str, float]], Link], scalars: Sequence[Block], times: int
    ) -> None:
        """The link gives values at so many ``times``."""
        self._link_for = link_for
        self._names = [block.name for block in scalars]
        self.count = len(scalars)
        self.free = [k for k, block in enumerate(scalars) if block.low != block.high]
        # A scalar that may be zero cannot be the measure of its own step.
        self._floors = np.array([own.unit * np.less_equal(own.low, 0) for own in scalars])
        self._relative_step = _SHARE_OF_A_STEP / times
        self._known: tuple[tuple[bytes, Link], ...] = ()

    def at(self, values: Array) -> LinkPoint:
        return _ScalarPoint(self, values) if self.count else self.link(np.empty(0)).at(values)

    def steps(self, scalars: Array) -> Array:
        return self._relative_step * np.maximum(np.abs(scalars), self._floors)

    def link(self, scalars: Array) -> Link:
        """The links of a point and of its neighbours are kept."""
        # One read and one write, so that threads can share them.
        known = self._known
        link = dict(known).get(scalars.tobytes())
        if link is None:
            link = self._link_for(dict(zip(self._names, scalars.tolist(), strict=True)))
            self._known = (*known, (scalars.tobytes(), link))[-1 - 2 * len(self.free) :]
        return link

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known": ()}


class _ScalarPoint(LinkPoint):
    """A derivative by a scalar is the sum over its row, so a pullback spreads it over that row."""

    def __init__(self, owner: WithScalars, given: Array) -> None:
        self._owner = owner
        self._count = count = owner.count
        self._given = given[:-count]
        self._scalars = given[-count:, 0]
        self._steps = np.diag(owner.steps(self._scalars))
        self._here = self._moved(0.0)
        self.values = self._with_rows(self._here.values, self._scalars)

    def pushforward(self, changes: Array) -> Array:
        rises = changes[:, -self._count :, 0]
        moved = self._here.pushforward(changes[:, : -self._count])
        return self._with_rows(moved + (rises @ self._slopes).reshape(moved.shape), rises)

    def pullback(self, gradients: Array) -> Array:
        own = gradients[:, : -self._count]
        direct = gradients[:, -self._count :].sum(axis=2)
        by_scalars = direct + own.reshape(len(own), -1) @ self._slopes.T
        return self._with_rows(self._here.pullback(own), by_scalars / self._given.shape[1])

    def curvature(self, gradient: Array, changes: Array) -> Array:
        gradient = gradient[: -self._count]
        rises = changes[:, -self._count :, 0]
        changes = changes[:, : -self._count]
        mixed = np.zeros_like(rises)
        bends = np.zeros((self._count, self._count))
        steps = self._steps.diagonal()
        here = self._here.values
        for k, (behind, ahead) in self._neighbours.items():
            turned = ahead.pullback(gradient[None]) - behind.pullback(gradient[None])
            mixed[:, k] = changes.reshape(len(changes), -1) @ turned.ravel() / (2 * steps[k])
            bends[k, k] = np.vdot(gradient, ahead.values + behind.values - 2 * here)
        for j, k in combinations(self._neighbours, 2):
            apart = self._neighbours[j][1].values + self._neighbours[k][1].values - here
            together = self._moved(self._steps[j] + self._steps[k]).values
            bends[j, k] = bends[k, j] = np.vdot(gradient, together - apart)
        of_scalars = rises @ (bends / np.outer(steps, steps)) @ rises.T
        of_both = mixed @ rises.T + rises @ mixed.T
        return self._here.curvature(gradient, changes) + of_both + of_scalars

    def _moved(self, change: Array | float) -> LinkPoint:
        return self._owner.link(self._scalars + change).at(self._given)

    @cached_property
    def _neighbours(self) -> dict[int, tuple[LinkPoint, LinkPoint]]:
        """The link one step behind and one step ahead, for each scalar that is not pinned."""
        steps = self._steps
        return {k: (self._moved(-steps[k]), self._moved(steps[k])) for k in self._owner.free}

    @cached_property
    def _slopes(self) -> Array:
        """Of the flattened values, by each scalar."""
        slopes = np.zeros((self._count, self._here.values.size))
        for k, (behind, ahead) in self._neighbours.items():
            slopes[k] = (ahead.values - behind.values).ravel() / (2 * self._steps[k, k])
        return slopes

    @staticmethod
    def _with_rows(values: Array, scalars: Array) -> Array:
        rows = scalars[..., None].repeat(values.shape[-1], axis=-1)
        return np.concatenate([values, rows], axis=-2)
