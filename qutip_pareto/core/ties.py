"""Terms of H whose coefficient is a function of the controls."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from qutip import Qobj

from .arrays import Array
from .checks import real_array
from .coefficients import Args, CoefficientLike, further_arguments
from .operators import hermitian_matrix

# Of a control's size. It balances the error of a difference of fourth order against rounding.
_STEP = 5e-4


@dataclass(frozen=True)
class TiedTerm:
    """A term of H that follows the controls."""

    op: Qobj
    function: Callable[[Array], Any]


@dataclass(frozen=True)
class ControlTerm:
    """A control of H, whose coefficient is a ``response`` to it if there is one."""

    op: Any
    guess: Any
    response: Callable[..., Any] | None


def control(
    op: Qobj, guess: CoefficientLike | None = None, *, response: Callable[..., Any] | None = None
) -> ControlTerm:
    """A control u that enters ``H`` as ``response(u) * op``, as a flux shifts a frequency.

    Bounds, costs, filters, ``controls`` and ``export`` all concern u itself. A filter acts on u
    before the response.

    Parameters
    ----------
    op : Qobj
        A Hermitian operator.
    guess : array, number or function of t, optional
        The first pulse u, as in the pair ``[op, guess]``. The default is a random one.
    response : callable, optional
        ``response(u)`` returns a real number, and is faster if it also takes an array. It must be
        smooth. If it is defined only on a range, keep u within that with ``bounds``. Further
        parameters come from ``args``. Without it, the term is the same as ``[op, guess]``.

    Returns
    -------
    term
        An entry for the list ``H``.

    See Also
    --------
    tied : a term that depends on several controls, or a second term for this one.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> flux = control(qutip.num(3), 0.1, response=lambda u: 40 * (np.cos(np.pi * u) ** 0.5 - 1))
    """
    if response is not None:
        hermitian_matrix(op, "op of control", keep_sparse=True)
        if not callable(response):
            raise TypeError(
                "response of control must be a function of the control's value, but is a "
                f"{type(response).__name__}. For a filter, pass transfer= to the solver."
            )
    return ControlTerm(op, guess, response)


def tied(op: Qobj, f: Callable[..., Any]) -> TiedTerm:
    """A term of ``H`` whose coefficient in each slot is a function of that slot's controls.

    Parameters
    ----------
    op : Qobj
        A Hermitian operator.
    f : callable
        ``f(u)`` gets the values of all controls in one slot, and returns a real number. It must
        be smooth, since it is differentiated by finite differences. It is faster if it also takes
        an array with a column for each slot, as ``lambda u: u[0] ** 2`` does. Further
        parameters come from ``args``, as for a function of time.

    Returns
    -------
    A term for the list ``H``. A result keeps its values in the slots, but not the function.

    Examples
    --------
    >>> import qutip
    >>> H = [[qutip.sigmax(), None], tied(qutip.sigmaz(), lambda u: 0.1 * u[0] ** 2)]
    """
    hermitian_matrix(op, "op of tied", keep_sparse=True)
    if not callable(f):
        raise TypeError(
            f"f of tied must be a function of the controls, but is a {type(f).__name__}. For a "
            "function of time, use fixed."
        )
    return TiedTerm(op, f)


@dataclass(frozen=True)
class Scaled:
    """A function of controls that are too strong by a factor, with its further arguments.

    If it is the response to one ``control``, it gets only that one.
    """

    function: Callable[..., Any]
    factor: float
    positional: tuple[Any, ...] = ()
    named: dict[str, Any] | None = None
    control: int | None = None

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Scaled:
        return function if isinstance(function, Scaled) else cls(function, 1.0)

    def times(self, factor: float) -> Scaled:
        return replace(self, factor=factor * self.factor)

    def with_args(self, args: Args) -> Scaled:
        """With what the function takes of ``args``, unless it has its arguments already."""
        if self.named is not None:
            return self
        positional, named = further_arguments(self.function, args)
        return replace(self, positional=positional, named=named)

    def __call__(self, controls: Array) -> Any:
        values = controls if self.control is None else controls[self.control]
        return self.function(self.factor * values, *self.positional, **(self.named or {}))


@dataclass(frozen=True, eq=False)
class Tie:
    """A coefficient in all slots, and its derivatives. ``sizes`` are the controls' least scales.

    With controls ``in_error``, it is instead the derivative by a common relative error of those.
    """

    name: str
    function: Callable[[Array], Any]
    sizes: Array
    in_error: tuple[int, ...] = ()

    def __call__(self, controls: Array) -> Array:
        return real_array(self._values(controls, strict=True), f"The coefficient of {self.name}")

    def where_defined(self, controls: Array) -> Array:
        """The values, with NaN where the function fails."""
        return self._values(controls)

    def error_of(self, controls: tuple[int, ...]) -> Tie:
        return replace(self, in_error=controls)

    def derivatives(self, controls: Array) -> tuple[Array, Array]:
        """Shapes (K, controls) and (K, controls, controls)."""
        sizes = np.maximum(np.abs(controls).max(axis=1), self.sizes)[:, None]
        first, second = self._differences(controls, _STEP * sizes + 0 * controls)
        if (bad := ~np.isfinite(second).all(axis=(1, 2))).any():
            # Near the end of its domain, as for a root, the steps must keep the signs.
            near = self._differences(controls[:, bad], _STEP * abs(controls[:, bad]) + 1e-100)
            first[bad], second[bad] = (np.nan_to_num(part, posinf=0, neginf=0) for part in near)
        return first, second

    def _differences(self, controls: Array, steps: Array) -> tuple[Array, Array]:
        here, ways = self._values(controls), np.eye(len(controls))[:, :, None] * steps

        def along(way: Array) -> tuple[Array, Array]:
            a, b, c, d = (self._values(controls + n * way) - here for n in (-2, -1, 1, 2))
            return (8 * (c - b) - (d - a)) / 12, (16 * (b + c) - (a + d)) / 12

        slopes, bends = np.swapaxes([*map(along, ways)], 0, 1)
        second = np.eye(len(controls))[:, :, None] * bends
        for i, j in combinations(range(len(controls)), 2):
            second[i, j] = second[j, i] = (along(ways[i] + ways[j])[1] - bends[i] - bends[j]) / 2
        return (slopes / steps).T, (second / steps / steps[:, None]).T

    def _values(self, controls: Array, strict: bool = False) -> Array:
        if not self.in_error:
            return self._plain(controls, strict)
        way = _STEP * np.isin(np.arange(len(controls)), self.in_error)[:, None] * controls
        a, b, c, d = (self._plain(controls + n * way, strict) for n in (-2, -1, 1, 2))
        return (8 * (c - b) - (d - a)) / (12 * _STEP)

    def _plain(self, controls: Array, strict: bool) -> Array:
        """All slots in one call, if two of them confirm that the function reads columns so."""
        with np.errstate(all="ignore"):
            with suppress(TypeError, ValueError, LookupError, ArithmeticError):
                whole = np.asarray(self.function(controls.copy()))
                probes = [np.abs(controls).sum(axis=0).argmin(), controls.shape[1] // 2]
                alone = [self._in_slot(controls[:, k], False) for k in probes]
                agrees = whole.shape == controls.shape[1:] and whole.dtype.kind == "f"
                if agrees and np.abs(whole[probes] - alone).max() <= 1e-13 * np.abs(whole).max():
                    return whole
            found = np.array([self._in_slot(column, strict) for column in controls.T])
        return found if strict else found.real

    def _in_slot(self, values: Array, strict: bool) -> complex:
        try:
            return complex(np.asarray(self.function(values.copy())).item())
        except (TypeError, ValueError, LookupError, ArithmeticError) as error:
            if not strict:
                return np.nan
            raise ValueError(
                f"The function of {self.name} fails for the controls {values.tolist()} "
                f"({type(error).__name__}: {error}). It must return one number: a response "
                "for one value, and f of tied for an array of the values of all controls. Any "
                "further parameter must be in args={...}. If it is not defined there, set bounds."
            ) from error
