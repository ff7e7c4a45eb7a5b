"""Tabulating the functions of time in H, for a signal that is followed within the slots."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.coefficients import Args, function_of_time, is_function
from ..core.piecewise import Piecewise
from .controls.timing import Timing
from .modulation import Modulated, split, tabulated
from .terms import Terms


def with_carriers(
    members: Sequence[Terms], origin: float, timing: Timing, longest: float, args: Args
) -> list[Terms]:
    """The members with each function of time as a table, up to the ``longest`` stretch."""
    known: dict[int, Any] = {}

    def once(key: Any, compute: Any) -> Any:
        if id(key) not in known:
            known[id(key)] = compute()
        return known[id(key)]

    def carrier(term: Any) -> Piecewise:
        name = f"the coefficient of {term.name}"
        function = function_of_time(term.coefficient, args)
        # Its slot values have been checked for being real.
        return tabulated(
            lambda t: [np.asarray(function(origin + t)).real.item()], timing.edges(), name
        )

    found = []
    for terms in members:
        modulated = list(terms.modulated)
        for own in terms.evolving:
            parts = once(own.op, partial(split, own, origin, timing.edges(longest), args))
            modulated += [Modulated(own.factor * op, table, own.control) for op, table in parts]
        functions = [term for term in terms.fixed if is_function(term.coefficient)]
        for term in functions:
            term.sample(origin + timing.samples, args)
            table = once(term.coefficient, partial(carrier, term))
            modulated.append(Modulated(term.op, table, None, float(timing.samples[-1])))
        fixed = tuple(term for term in terms.fixed if not is_function(term.coefficient))
        found.append(replace(terms, fixed=fixed, evolving=(), modulated=tuple(modulated)))
    return found
