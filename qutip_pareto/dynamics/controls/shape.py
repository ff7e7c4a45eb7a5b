"""A pulse that is the user's own function of a few parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.checks import real_array
from .chain import Expansion, Link

# Of a parameter's scale. It balances the error of a central difference against rounding.
_STEP = 1e-4
# Second derivatives are kept for a further use up to so many numbers.
_MOST_KEPT = 10**7


class Shape:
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
        arrays = {name: real_array(own, f"guess[{name!r}] of Shape") for name, own in guess.items()}
        self._shapes = {name: array.shape for name, array in arrays.items()}
        ends = np.cumsum([0, *(array.size for array in arrays.values())]).tolist()
        self._parts = list(map(slice, ends, ends[1:]))
        sides = [_read_pair(bounds or {}, name, shape) for name, shape in self._shapes.items()]
        self._low, self._high = np.concatenate(sides, axis=1)
        self._guess = self._flat(arrays).clip(self._low, self._high)

    def _flat(self, named: Mapping[str, Any]) -> Array:
        return np.concatenate([np.ravel(named[name]) for name in self._shapes])

    def _named(self, flat: Array) -> dict[str, Any]:
        return {
            name: flat[part].reshape(shape).copy() if shape else float(flat[part.start])
            for (name, shape), part in zip(self._shapes.items(), self._parts, strict=True)
        }

    def _takes(self, named: Any) -> bool:
        """Whether these are values of its parameters."""
        return isinstance(named, Mapping) and self._shapes == {
            name: np.shape(value) for name, value in named.items()
        }

    def _values(self, times: Array, duration: float, flat: Array, controls: int) -> Array:
        """Shape (controls, times)."""
        named = self._named(flat)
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
        low = self._named(self._low)
        high = self._named(self._high)
        bounds = {name: (low[name], high[name]) for name in low}
        return {"f": self.f, "guess": self._named(self._guess), "bounds": bounds}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Shape.__init__(self, **state)

    def __repr__(self) -> str:
        return f"Shape(guess={self._named(self._guess)})"


class ShapeLink(Link):
    """From one row of parameters, each over its scale, to the shape at some times."""

    def __init__(
        self, shape: Shape, scales: Array, controls: int, times: Array, duration: float
    ) -> None:
        self._shape = shape
        self._scales = scales
        self._arguments = times, duration
        self._controls = controls
        self.low = shape._low / scales
        self.high = shape._high / scales

    def __call__(self, scaled: Array) -> Array:
        shape = self._shape
        flat = np.minimum(np.maximum(scaled * self._scales, shape._low), shape._high)
        return shape._values(*self._arguments, flat, self._controls)

    def at(self, values: Array) -> Expansion:
        return _Differences(self, values[0].clip(self.low, self.high))


class _Differences(Expansion):
    """Each parameter takes two steps: to both sides or, beside a bound, away from it."""

    def __init__(self, link: ShapeLink, point: Array) -> None:
        self._link = link
        self._point = point
        self.values = link(point)
        self._first = np.where(point + _STEP <= link.high, _STEP, -_STEP)
        opposite = point - self._first
        is_central = (opposite >= link.low) & (opposite <= link.high)
        self._second = np.where(is_central, -self._first, 2 * self._first)

    def pushforward(self, changes: Array) -> Array:
        return np.tensordot(changes[:, 0], self._along_axes[1], 1)

    def pullback(self, gradients: Array) -> Array:
        return np.tensordot(gradients, self._along_axes[1], ((1, 2), (1, 2)))[:, None]

    def curvature(self, gradient: Array, changes: Array) -> Array:
        matrix = np.diag(np.tensordot(self._along_axes[2], gradient))
        pairs = np.triu_indices(len(matrix), 1)
        is_small = len(pairs[0]) * self.values.size <= _MOST_KEPT
        mixed = self._kept_mixed if is_small else self._mixed()
        matrix[pairs] = [np.vdot(gradient, own) for own in mixed]
        matrix += np.triu(matrix, 1).T
        return changes[:, 0] @ matrix @ changes[:, 0].T

    def _mixed(self) -> Iterator[Array]:
        """The second derivative by each pair of different parameters."""
        rises = self._along_axes[0]
        steps = np.diag(self._first)
        for i, j in combinations(range(len(steps)), 2):
            both = self._link(self._point + steps[i] + steps[j]) - self.values
            yield (both - rises[i] - rises[j]) / (steps[i, i] * steps[j, j])

    @cached_property
    def _kept_mixed(self) -> list[Array]:
        return list(self._mixed())

    @cached_property
    def _along_axes(self) -> tuple[Array, Array, Array]:
        """For each parameter: the rise over its first step, and the first two derivatives."""
        first, second = (
            np.array([self._link(self._point + step) - self.values for step in np.diag(steps)])
            for steps in (self._first, self._second)
        )
        a = self._first[:, None, None]
        b = self._second[:, None, None]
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


def _read_pair(bounds: Mapping[str, Any], name: str, shape: tuple[int, ...]) -> Array:
    """The two sides of a parameter, shape (2, entries)."""
    try:
        low, high = (None, None) if bounds.get(name) is None else bounds[name]
        sides = -np.inf if low is None else low, np.inf if high is None else high
        low, high = (np.broadcast_to(np.array(side, float), shape).ravel() for side in sides)
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise ValueError
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds[{name!r}] of Shape must be a pair (low, high) with low ≤ high, each None, a "
            f"number or of the parameter's shape, but is {bounds[name]!r:.60}."
        ) from None
    return np.array([low, high])
