"""Keeping the pulses that no other beats."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ..problem.convergence import ConvergenceTest
from ..problem.solution import Solution


def without_dominated(
    test: ConvergenceTest,
    solutions: dict[int, Solution],
    tie: float,
    keep_all: bool,
    ceiling: Array | float = np.inf,
) -> dict[int, Solution]:
    """Drop each pulse that another beats or repeats, and charge its effort to that other.

    Scaled values that differ by no more than ``tie`` count as equal, and so do all above a
    ``ceiling``. With ``keep_all``, the point stays and takes the better pulse instead.
    """
    scaling, order = test.problem.scaling, sorted(solutions)
    scaled = np.minimum([solutions[index].values for index in order], ceiling)
    # Judged on the values as the user gets them, in which rounding may make two equal.
    merits = scaling.user_values(scaled) * scaling.objectives._senses
    misses = np.array([scaling.largest_miss(values) for values in scaled]).clip(test.tol)
    merits, ties = np.column_stack([merits, -misses]), np.append(tie * scaling.scales, 0)
    kept: dict[int, Solution] = {}
    survivors: list[int] = []
    # Whatever beats a pulse comes before it.
    for row in np.lexsort([*-merits.T, -scaled[:, ~scaling.is_target].sum(axis=1), misses]):
        beaten, beats = solutions[order[row]], (merits[survivors] >= merits[row] - ties).all(axis=1)
        if not beats.any():
            kept[order[row]] = beaten
            survivors.append(row)
            continue
        better = order[survivors[beats.argmax()]]
        if keep_all:
            last = kept[better].history[-1] | {"evaluations": beaten.effort.evaluations}
            history = [*beaten.history[:-1], last]
            kept[order[row]] = replace(
                kept[better], slope=beaten.slope, effort=beaten.effort, history=history
            )
        else:
            kept[better] = kept[better].charged(beaten)
    return dict(sorted(kept.items()))
