"""Finding the subsystems that are truncated oscillators."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import poch

from ..core.operators import finite_matrix
from ..core.truncation import levels_of
from .terms import Terms

# The rungs of a ladder may differ by this factor from an oscillator's, as a transmon's charge does.
_SPREAD = 1.15
# Of all that an operator does to a subsystem's level, the ladder is at least this share.
_LADDER_SHARE = 0.9


class Oscillator(NamedTuple):
    """A ``subsystem`` with so many ``levels``. A control drives it, or else it is only coupled."""

    subsystem: int
    levels: int
    is_driven: bool


def oscillators_of(terms: Terms) -> list[Oscillator]:
    """The subsystems on which some term of H acts as a† or a†² does."""
    levels = levels_of(terms.dims) or []
    driving = [term.matrix for term in terms.controls + terms.tied]
    others = [term.matrix for term in terms.with_statics({}).constant + terms.fixed]
    for own in terms.modulated:
        matrix = finite_matrix(own.op, "H", keep_sparse=True)
        (others if own.control is None else driving).append(matrix)
    found = []
    for subsystem, count in enumerate(levels):
        for is_driven, matrices in ((True, driving), (False, others)):
            if count > 2 and any(_is_ladder(own, levels, subsystem) for own in matrices):
                found.append(Oscillator(subsystem, count, is_driven))
                break
    return found


def _is_ladder(matrix: Any, levels: list[int], subsystem: int) -> bool:
    entries = sparse.coo_array(matrix)
    upper = np.unravel_index(entries.row, levels)[subsystem]
    lower = np.unravel_index(entries.col, levels)[subsystem]
    squares = np.abs(entries.data) ** 2
    for step in (1, 2):
        rungs = levels[subsystem] - step
        is_rung = upper - lower == step
        strengths = np.bincount(lower[is_rung], squares[is_rung], rungs)
        if rungs < 2 or strengths.sum() <= _LADDER_SHARE * squares[upper > lower].sum():
            continue
        ratios = np.sqrt(strengths / poch(np.arange(rungs) + 1, step))
        if ratios.max() <= _SPREAD * ratios.min():
            return True
    return False
