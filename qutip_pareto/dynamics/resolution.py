"""Finding functions of time that change too fast for the slots, which sample only their middles."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from ..core.arrays import Array, traceless_operator
from ..core.coefficients import Args, is_function
from ..core.grids import middles, subdivided
from ..core.warnings import warn_caller
from .kernels.sparse_stacks import norm_of
from .terms import Terms

# A function is probed at about this many times in all, within these numbers for each slot.
_PROBES = 1024
_FEWEST_IN_A_SLOT = 2
_MOST_IN_A_SLOT = 16
# The share of a function's change within the slots that their samples may leave unexplained. A
# cosine passes it at about three samples in a period.
_UNEXPLAINED_SHARE = 0.25
# In radians, or lifetimes: less than the first does not matter, and more than the second does.
_LEAST_ANGLE = 1e-3
_LARGE_ANGLE = 0.3


class Unresolved(NamedTuple):
    """A term whose function differs from its slot values by up to ``deviation``.

    ``angle`` is the integral of that difference times the operator's norm, which bounds how far it
    can move a state.
    """

    name: str
    deviation: float
    angle: float

    @property
    def message(self) -> str:
        return (
            f"tlist does not resolve the coefficient of {self.name}. Each slot holds its value in "
            f"the slot's middle, from which it differs by up to {self.deviation:.3g}. That can "
            f"turn the state by up to {self.angle:.3g} rad. Use more slots, or a rotating frame."
        )


def unresolved_terms(terms: Terms, edges: Array, args: Args) -> Iterator[Unresolved]:
    """Among the fixed terms and the losses, before they are sampled."""
    for term in terms.fixed:
        if is_function(term.coefficient):
            norm = norm_of(traceless_operator(term.matrix))
            yield from _unresolved(term.name, partial(term.sample, args=args), norm, edges)
    for loss in terms.rated:
        if is_function(loss.coefficient):
            norm = loss.op.norm("one") ** (1 if loss.op.issuper else 2)
            yield from _unresolved(loss.name, partial(_rates, loss, args), norm, edges)


def warn_if_unresolved(terms: Terms, edges: Array, args: Args) -> None:
    for term in unresolved_terms(terms, edges, args):
        warn_caller(term.message)


def on_finer_slots(terms: Terms, edges: Array, args: Args, parts: int) -> Terms:
    """For each slot cut into ``parts``: functions stay as they are, and values are repeated."""
    sampled = terms.sampled(edges, args)

    def finer(given: Any, on_slots: Any) -> Any:
        if is_function(given.coefficient):
            return given
        return replace(on_slots, coefficient=np.repeat(on_slots.coefficient, parts))

    fixed = tuple(map(finer, terms.fixed, sampled.fixed))
    rated = tuple(map(finer, terms.rated, sampled.rated))
    return replace(terms.unguessed(), fixed=fixed, rated=rated)


def parts_that_resolve(terms: Terms, edges: Array, args: Args, most: int) -> int:
    """Into how many parts each slot must be cut for its functions, up to the ``most``."""
    parts = 2
    while 2 * parts <= most and any(unresolved_terms(terms, subdivided(edges, parts), args)):
        parts *= 2
    return parts


def _rates(loss: Any, args: Args, edges: Array) -> Array:
    return loss.sampled(edges, args).rates


def _unresolved(
    name: str, sample: Callable[[Array], Array], norm: float, edges: Array
) -> Iterator[Unresolved]:
    """A slot is explained by its own sample, as with a step, or by a spline through all samples."""
    widths = np.diff(edges)
    probes = _probe_edges(edges)
    values = sample(edges)
    exact = sample(probes).reshape(len(widths), -1)
    # Times count from the first edge, in mean widths, which keeps the spline well conditioned.
    places = (middles(edges) - edges[0]) / widths.mean()
    probed = (middles(probes) - edges[0]) / widths.mean()
    spline = make_interp_spline(places, values, min(3, len(values) - 1))
    from_steps = np.abs(exact - values[:, None])
    from_spline = np.abs(exact - spline(probed).reshape(exact.shape))
    angle = norm * widths @ from_steps.mean(axis=1)
    unexplained = norm * widths @ np.minimum(from_steps.mean(axis=1), from_spline.mean(axis=1))
    if unexplained > np.clip(_UNEXPLAINED_SHARE * angle, _LEAST_ANGLE, _LARGE_ANGLE):
        yield Unresolved(name, float(from_steps.max()), float(angle))


def _probe_edges(edges: Array) -> Array:
    """Each slot in uneven parts, so that no period of a function can hide between their middles."""
    count = np.clip(_PROBES // (len(edges) - 1), _FEWEST_IN_A_SLOT, _MOST_IN_A_SLOT)
    shares = (np.arange(count) / count) ** np.sqrt(1.5)
    starts = edges[:-1, None] + np.diff(edges)[:, None] * shares
    return np.append(starts, edges[-1])
