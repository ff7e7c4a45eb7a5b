"""Keeping the pulses that no other beats."""

from dataclasses import replace

import numpy as np

from ..problem.convergence import ConvergenceTest
from ..problem.outcome import Outcome


def without_dominated(
    test: ConvergenceTest, outcomes: dict[int, Outcome], keep_all: bool
) -> dict[int, Outcome]:
    """Drop each pulse that another beats or repeats, and charge its effort to that other.

    With ``keep_all``, the point stays and takes the better pulse instead.
    """
    import moocore

    scaling, order = test.problem.scaling, sorted(outcomes)
    scaled = np.array([outcomes[index].values for index in order])
    # Judged on the values as the user gets them, in which rounding may make two equal.
    merits = scaling.user_values(scaled) * scaling.objectives._senses
    misses = np.array([scaling.largest_miss(values) for values in scaled]).clip(test.tol)
    merits = np.column_stack([merits, -misses])
    survivors = np.flatnonzero(moocore.is_nondominated(-merits, keep_weakly=False))
    kept = {order[row]: outcomes[order[row]] for row in survivors}
    for row in np.setdiff1d(np.arange(len(order)), survivors):
        beaten = outcomes[order[row]]
        better = order[survivors[(merits[survivors] >= merits[row]).all(axis=1).argmax()]]
        if keep_all:
            last = kept[better].history[-1] | {"evaluations": beaten.effort.evaluations}
            history = [*beaten.history[:-1], last]
            kept[order[row]] = replace(
                kept[better], slope=beaten.slope, effort=beaten.effort, history=history
            )
        else:
            kept[better] = kept[better].charged(beaten)
    return dict(sorted(kept.items()))
