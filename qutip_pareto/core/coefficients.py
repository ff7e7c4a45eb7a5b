"""Time-dependent coefficients in all of QuTiP's forms, as one value for each slot."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip.core.cy.coefficient import Coefficient, StrFunctionCoefficient
from qutip.core.cy.qobjevo import _Feedback

from .arrays import Array
from .checks import real_array
from .grids import middles
from .warnings import warn_caller

Args: TypeAlias = Mapping[str, Any] | None
CoefficientLike: TypeAlias = ArrayLike | str | Callable[..., complex]


def read_args(args: Args) -> dict[str, Any]:
    """A copy of QuTiP's ``args``."""
    if args is not None and not isinstance(args, Mapping):
        raise TypeError(f"args must be a dict, such as {{'w': 2.0}}, not a {type(args).__name__}.")
    for key, value in (args or {}).items():
        if isinstance(value, _Feedback):
            raise _feedback_error(f"args[{key!r}]")
    return dict(args or {})


def refuse_feedback(op: qutip.QobjEvo, name: str) -> None:
    """Refuse an operator whose ``args`` follow the state, which only QuTiP's solvers update."""
    for key in (*op._feedback_functions, *op._solver_only_feedback):
        raise _feedback_error(f"The argument {key!r} of {name}")


def _feedback_error(name: str) -> ValueError:
    return ValueError(
        f"{name} is a feedback from the state, which makes the equation of motion nonlinear. Only "
        "linear equations can be optimised: replace it by a given function of time."
    )


def is_function(source: object) -> bool:
    """Whether a coefficient is a function of time or a string, and not its values."""
    return isinstance(source, str) or callable(source)


def slot_values(
    source: Any,
    edges: Array,
    name: str,
    remedy: str = "Pass real numbers.",
    args: Args = None,
    modulus: bool = False,
) -> Array:
    """A number, an array, or a string or function of time taken in the middle of each slot."""
    slots = len(edges) - 1
    if is_function(source):
        try:
            function = function_of_time(source, args)
            source = [function(t) for t in middles(edges)]
        except Exception as error:
            raise ValueError(
                f"{name} cannot be evaluated ({type(error).__name__}: {error}). It must be a "
                "function of t, and any further parameter must be in args={...}."
            ) from error
    if modulus and np.iscomplexobj(source):
        source = np.abs(np.asarray(source))
    values = real_array(source, name, remedy)
    if values.ndim == 0:
        return np.full(slots, values)
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.shape not in ((slots,), (slots + 1,)):
        raise ValueError(
            f"{name} has shape {values.shape}, but tlist has {slots} slots. "
            f"Give {slots} or {slots + 1} values."
        )
    return values[:slots]


def warn_if_lagging(source: Any, edges: Array, name: str) -> None:
    """QuTiP would interpolate samples at the edges, where here each holds for a slot."""
    if is_function(source) or np.size(source) != len(edges):
        return
    *_, before, last = np.ravel(source)
    if last != 0 and abs(last - before) > 1e-12 * abs(last):
        warn_caller(
            f"The coefficient of {name} has {len(edges)} samples. Each holds for the slot "
            "that follows it, which lags half a slot behind QuTiP's reading, and the last is "
            "unused. For QuTiP's reading, pass qutip.coefficient(samples, tlist=tlist). To "
            "keep this one, pass samples[:-1]."
        )


def function_of_time(source: str | Callable[..., Any], args: Args) -> Callable[[float], Any]:
    """The coefficient with its ``args`` filled in, by the rules of QuTiP."""
    given = dict(args or {})
    if isinstance(source, str):
        # qutip.coefficient would start a compiler for what is evaluated once.
        return StrFunctionCoefficient(source, given)
    if isinstance(source, Coefficient):
        return source.replace_arguments(given) if given else source
    positional, named = further_arguments(source, args)
    return lambda t: source(t, *positional, **named)


def further_arguments(
    function: Callable[..., Any], args: Args
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """What a function takes of ``args`` after its first argument: by position, and by name."""
    given = dict(args or {})
    try:
        further = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):
        return (), {}
    if _takes_a_dict(further, given):
        return (given,), {}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in further):
        return (), given
    return (), {p.name: given[p.name] for p in further if p.name in given}


def _takes_a_dict(further: list[inspect.Parameter], args: dict[str, Any]) -> bool:
    """Whether the parameters after t are those of QuTiP's older ``f(t, args)``."""
    if len(further) != 1 or further[0].kind > inspect.Parameter.POSITIONAL_OR_KEYWORD:
        return False
    name, required = further[0].name, further[0].default is inspect.Parameter.empty
    if name == "args":
        return required or bool(args)
    return required and qutip.settings.core["function_coefficient_style"] == "dict"
