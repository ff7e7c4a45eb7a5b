"""What the model says before anything is measured: where to start, and what to steer to."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..objectives.readouts import PulseReadout
from ..solver.methods.direct import solve
from ..solver.methods.tracks import Track, scaled_path
from ..solver.options import Options
from ..solver.problem.evaluation import Evaluation
from ..solver.problem.problem import Problem
from ..solver.problem.subproblem import Subproblem
from ..solver.pulse_search import PulseSearch
from ..solver.runtime.context import RunContext
from ..solver.search import Search

DESIGN_TOL = 1e-6


class Course(NamedTuple):
    """``limit`` is the most that any apparatus could give of the weighted sum.

    The ``design`` is the model's own optimum, which is also the ``start`` unless one is given.
    """

    start: Array
    design: Array
    weights: Array
    limit: float
    cost: PulseReadout | None
    track: tuple[Track, Callable[[float], Array]] | None


def plan_course(
    problem: Problem,
    rng: np.random.Generator,
    modelled: bool,
    cost: PulseReadout | None,
    track: Track | None,
    lowers_cost: bool,
    has_start: bool,
) -> tuple[Course, Array]:
    """The course, and the scaled values that the model promises.

    If it ``lowers_cost``, the problem's cost is lowered in the model before the first pulse. If it
    ``has_start``, the problem's guess is the first pulse.
    """
    scaling = problem.scaling
    guess = problem.region.guess
    weights = scaling.scaled_weights(problem.objectives._weights)
    optimum = problem.limit.region.optimum(weights)
    path = None
    if track is not None:
        path = track, scaled_path(track, problem, optimum, Evaluation(problem, guess))
    course = Course(guess, guess, weights, float(weights @ optimum.values), cost, path)
    if not modelled or (track and not weights.any()):
        return course, optimum.values
    own = np.random.default_rng(rng.integers(2**63))
    run = replace(RunContext.of(problem, Options(tol=DESIGN_TOL), own), has_start=has_start)
    if problem.cost is None or not lowers_cost:
        subproblem = Subproblem.toward(problem, optimum, DESIGN_TOL)
        method = partial(solve, subproblem=subproblem, local=run.test.restricted)
        solution = Search(run, subproblem, method, guess).finish()
    else:
        search = PulseSearch(run)
        deque(search.steps(), maxlen=0)
        solution = search.solution()
    if run.budget.interrupted:
        raise KeyboardInterrupt
    promised = np.where(scaling.is_target, optimum.values, solution.values)
    start = guess if track or has_start else solution.parameters
    return course._replace(start=start, design=solution.parameters), promised
