"""A pulse that is the user's own function of a few parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.checks import real_array
from ..kernels.model import SlotModel
from .links import AffineLink, Link, LinkPoint, Series
from .parameters import Block, Parameters

# With more parameters, a Hessian costs more than the steps that it saves.
MOST_CURVED = 48
# Of a parameter's unit. It balances the error of a central difference against rounding.
_STEP = 1e-4
# Second derivatives are kept for a further use up to so many numbers.
_MOST_KEPT = 10**7


class PulseForm(ABC):
    """A ``basis`` that gives all controls as functions of time, from named blocks of parameters."""

    _blocks: tuple[Block, ...]
    # False if second derivatives would cost more than they save.
    _has_curvature = True
    # True if its function is known to be smooth, and its blocks have their units.
    _is_built_in = False

    def _for_system(self, model: SlotModel) -> PulseForm:
        """Itself, or a form that is fitted to the controls and the duration of a system."""
        return self

    def _averaged(self, link: Link, means: AffineLink) -> Link:
        """Its ``link``, followed by one that takes means over the times."""
        return Series([link, means])

    def _warning(self, parameters: dict[str, Any], duration: float) -> str:
        """What the simulated time leaves out of a pulse, if that matters."""
        return ""

    @abstractmethod
    def _link(self, parameters: Parameters, controls: int, times: Array, duration: float) -> Link:
        """From one row with all its parameters, to each control at times since the start.

        ``parameters`` holds its own blocks, with the units that the solver has found for them.
        """


class Shape(PulseForm):
    """A pulse with a few parameters, on which it need not depend linearly. Pass it as ``basis``.

    The values are those of the continuous shape, and ``result.controls`` holds its mean in each
    slot. With a ``transfer``, those means are the samples that the generator plays. The guesses in
    ``H`` are not used.

    Parameters
    ----------
    f : callable
        ``f(t, T, **parameters)`` gets an array of times since the start, and the duration. It
        returns a row of real values for each control. It should be smooth in its parameters,
        since it is differentiated by finite differences.
    guess : dict
        The first value of each parameter by its name, a number or an array.
    bounds : dict, optional
        A pair ``(low, high)`` for any of the names. ``None`` leaves a side open, and equal sides
        pin a parameter. The solver's own ``bounds`` limit the slot means.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import motcsolve
    >>> bump = Shape(lambda t, T, height: [height * np.sin(np.pi * t / T) ** 2], {"height": 1})
    >>> H, up = [[qutip.sigmax() / 2, None]], qutip.basis(2, 0)
    >>> result = motcsolve(H, up, np.linspace(0, 4, 9), -qutip.sigmaz(), basis=bump)
    >>> round(result.parameters["height"], 3)
    1.571
    """

    def __init__(
        self,
        f: Callable[..., Any],
        guess: Mapping[str, ArrayLike],
        bounds: Mapping[str, tuple[ArrayLike | None, ArrayLike | None]] | None = None,
    ) -> None:
        if not callable(f):
            raise TypeError(
                f"f of Shape must be a function f(t, T, **parameters), but is a {type(f).__name__}."
            )
        is_named = isinstance(guess, Mapping) and all(isinstance(name, str) for name in guess)
        if not is_named or not sum(np.size(value) for value in guess.values()):
            raise TypeError(
                "guess of Shape must be a dict from the parameters' names to their values, such "
                f"as {{'height': 1.0}}, but is {guess!r:.60}."
            )
        if not isinstance(bounds, Mapping | None) or set(bounds or ()) - set(guess):
            raise ValueError(
                f"bounds of Shape must be a dict of pairs (low, high) for some of {list(guess)}, "
                f"but is {bounds!r:.60}."
            )
        self.f = f
        self._blocks = tuple(_read_block(name, own, bounds or {}) for name, own in guess.items())
        self._has_curvature = sum(np.size(value) for value in guess.values()) <= MOST_CURVED

    def _link(self, parameters: Parameters, controls: int, times: Array, duration: float) -> Link:
        return _ByDifferences(
            partial(self._values, parameters, controls, times, duration), parameters
        )

    def _values(
        self, parameters: Parameters, controls: int, times: Array, duration: float, flat: Array
    ) -> Array:
        """What the user's function returns, checked. Shape (controls, times)."""
        named = parameters.named(flat)
        try:
            with np.errstate(all="ignore"):
                rows = self.f(times.copy(), duration, **named)
        except Exception as error:
            raise ValueError(
                f"f of Shape fails for {named} ({type(error).__name__}: {error}). It must be "
                "f(t, T, **parameters), and take an array of times as t."
            ) from error
        values = _as_rows(rows, controls, len(times))
        if not np.isfinite(values).all():
            time = times[~np.isfinite(values).all(axis=0)][0]
            raise ValueError(
                f"f of Shape is NaN or infinite at t = {time:.6g} for T = {duration:.6g} and "
                f"{named}. If it is not defined there, give Shape bounds for its parameters."
            )
        if np.iscomplexobj(values):
            remedy = "Return two quadratures, as in [drive.real, drive.imag]."
            return real_array(values, "What f of Shape returns", remedy)
        return values

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the arguments, and so does not depend on how they are held here."""
        bounds = {block.name: (block.low, block.high) for block in self._blocks}
        return {"f": self.f, "guess": self._named_guess, "bounds": bounds}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Shape.__init__(self, **state)

    def __repr__(self) -> str:
        return f"Shape(guess={self._named_guess})"

    @property
    def _named_guess(self) -> dict[str, Any]:
        parameters = Parameters(self._blocks)
        return parameters.named(parameters.guess)


class _ByDifferences(Link):
    """Any function of one row of parameters."""

    def __init__(self, function: Callable[[Array], Array], parameters: Parameters) -> None:
        self._function = function
        self._parameters = parameters

    def at(self, values: Array) -> LinkPoint:
        return _Differences(self._function, self._parameters, values[0])


class _Differences(LinkPoint):
    """Each parameter takes two steps: to both sides or, beside a bound, away from it."""

    def __init__(
        self, function: Callable[[Array], Array], parameters: Parameters, point: Array
    ) -> None:
        self._function = function
        self._limits = parameters.low, parameters.high
        self._point = point
        self._steps = _STEP * parameters.units
        self.values = self._moved(0.0)

    @cached_property
    def _first(self) -> Array:
        return np.where(self._point + self._steps <= self._limits[1], self._steps, -self._steps)

    @property
    def _second(self) -> Array:
        low, high = self._limits
        opposite = self._point - self._first
        is_central = (opposite >= low) & (opposite <= high)
        return np.where(is_central, -self._first, 2 * self._first)

    def _moved(self, change: Array | float) -> Array:
        low, high = self._limits
        return self._function(np.minimum(np.maximum(self._point + change, low), high))

    def pushforward(self, changes: Array) -> Array:
        return (changes[:, 0] @ self._along_axes[1]).reshape(-1, *self.values.shape)

    def pullback(self, gradients: Array) -> Array:
        return gradients.reshape(-1, 1, self.values.size) @ self._along_axes[1].T

    def curvature(self, gradient: Array, changes: Array) -> Array:
        gradient = gradient.ravel()
        matrix = np.diag(self._along_axes[2] @ gradient)
        is_small = matrix.size * gradient.size <= 2 * _MOST_KEPT
        for i, j, mixed in self._kept_mixed if is_small else self._mixed():
            matrix[i, j] = matrix[j, i] = mixed @ gradient
        return changes[:, 0] @ matrix @ changes[:, 0].T

    def _mixed(self) -> Iterator[tuple[int, int, Array]]:
        """The second derivative by each pair of different parameters."""
        rises = self._along_axes[0]
        steps = np.diag(self._first)
        for i, j in combinations(range(len(steps)), 2):
            both = (self._moved(steps[i] + steps[j]) - self.values).ravel()
            yield i, j, (both - rises[i] - rises[j]) / (steps[i, i] * steps[j, j])

    @cached_property
    def _kept_mixed(self) -> list[tuple[int, int, Array]]:
        return list(self._mixed())

    @cached_property
    def _along_axes(self) -> tuple[Array, Array, Array]:
        """For each parameter: the rise over its first step, and the first two derivatives."""
        first, second = (
            np.array([(self._moved(step) - self.values).ravel() for step in np.diag(steps)])
            for steps in (self._first, self._second)
        )
        a = self._first[:, None]
        b = self._second[:, None]
        bends = 2 * (first / a - second / b) / (a - b)
        return first, first / a - bends * a / 2, bends


def _as_rows(rows: Any, controls: int, count: int) -> Array:
    """A row may be one number, and a single control needs no list around it."""
    if isinstance(rows, np.ndarray) and rows.shape == (controls, count) and rows.dtype == float:
        return rows.copy()
    is_listed = isinstance(rows, list | tuple) or np.ndim(rows) > 0
    is_bare = not is_listed or (isinstance(rows, np.ndarray) and rows.shape == (count,))
    listed = [np.asarray(row) for row in ([rows] if is_bare else rows)]
    shapes = {row.shape for row in listed}
    are_numbers = all(row.dtype.kind in "biufc" for row in listed)
    if len(listed) != controls or shapes - {(), (count,)} or not are_numbers:
        raise ValueError(
            f"f of Shape must return a row of numbers for each of the {controls} controls, with "
            f"one for each of {count} times, but returns {len(listed)} of the shape "
            f"{max(shapes, default=())}."
        )
    return np.array([row + np.zeros(count) for row in listed])


def _read_block(name: str, guess: Any, bounds: Mapping[str, Any]) -> Block:
    """One parameter with its bounds, and with its guess moved within those."""
    guess = real_array(guess, f"guess[{name!r}] of Shape")
    try:
        low, high = (None, None) if bounds.get(name) is None else bounds[name]
        sides = -np.inf if low is None else low, np.inf if high is None else high
        low, high = (np.broadcast_to(np.array(side, float), guess.shape) for side in sides)
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise ValueError
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds[{name!r}] of Shape must be a pair (low, high) with low ≤ high, each None, a "
            f"number or of the parameter's shape, but is {bounds[name]!r:.60}."
        ) from None
    return Block(name, guess.clip(low, high), low, high)
