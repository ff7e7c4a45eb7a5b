"""Further courses of a search: along a track, by priority, by steepest ascent, to a lower cost."""

from functools import partial

import numpy as np

from ..core.arrays import Array
from ..kinematics.region import Aim, Region
from ..objectives import Cost
from ..tracking import Descent
from .plant import Goal, PulsePlant
from .program import DistancePlant, Program
from .record import Request
from .search import MOST_DESCENT_STEPS, RESTARTS, Course, Search, is_met, miss
from .track import Follower, Track, scaled_path

_MOST_TRACK_STEPS = 100
# Where a value is held at a local maximum, it may yield this much to those that come later.
_YIELD = 1e-6
# The smallest gap that rounding allows to ask for.
FINEST_GAP = 1e-22


def follow(search: Search, track: Track, region: Region, aim: Aim) -> Course:
    """Its first entry in the history is made at once, the rest as the course runs."""
    job, start = search.job, search.point
    make = partial(Follower, job, track, scaled_path(track, job, region, aim, start))
    search.describe = make(start).describe

    def done(follower: Follower, steps: int) -> bool:
        return follower.ended or job.amplitude.is_excessive(follower.point.parameters)

    def course() -> Course:
        plant, reached = PulsePlant(job, Goal.constraints(job.evaluator)), 0.0
        for follower in search.leg(
            plant, lambda: start, make, done, _MOST_TRACK_STEPS * track.steps
        ):
            search.point, search.describe = follower.point, follower.describe
            if follower.s > reached:
                reached = follower.s
                yield from search.report()
        if follower.s < 1:
            search.note = f" The track was left at s = {follower.s:.3g}, for direct steps."
            follower.s = 1.0

    return course()


def lexicographic_aims(region: Region, stages: list[Array]) -> list[Aim]:
    """Each stage's optimum among the optima of the earlier ones."""
    aims = [region.optimum(stages[0])]
    for weights in stages[1:]:
        aims.append(region.within(aims[-1].face).optimum(weights))
    return aims


def by_priority(search: Search, aims: list[Aim], local: bool, thorough: bool = False) -> Course:
    """Earlier objectives are held through their gap residual, whose Jacobian does not vanish."""
    job, evaluator = search.job, search.job.evaluator
    constraints = hold = Goal.constraints(evaluator)
    exact, slope = True, 0.0
    for stage, aim in enumerate(aims):
        # A later value is off by the root of an earlier gap.
        gap_tol = max(job.options.tol**2, FINEST_GAP) if len(aims) > 1 else job.options.tol
        if exact:
            request = Request(aim, gap_tol, None, local, hold if stage or thorough else None)
            before = search.point
            yield from search.pursue(request, RESTARTS if not stage or not local else RESTARTS[:1])
            if stage and miss(job, hold, search.point) > job.options.tol:
                search.point, search.met = before, False
        else:
            yield from search.optimise(Program(hold, aim.weights), [search.point])
        exact = exact and search.met
        if not (exact or local):
            return
        slope = max(slope, 0.0 if exact else search.slope)
        if exact and evaluator.has_squares and not aim.weights[evaluator.costs].any():
            hold = Goal.of(evaluator, aim)
        else:
            exact = False
            hold = hold.holding(aim.weights > 0, search.point.values - _YIELD, at_least=True)
    search.slope = slope if miss(job, constraints, search.point) <= job.options.tol else np.inf


def climb(search: Search, request: Request) -> Course:
    """The paper's baselines: steepest ascent on the weighted sum, or on the squared distance."""
    job, aim, goal = search.job, request.aim, Goal.constraints(search.job.evaluator)
    met = partial(is_met, request, PulsePlant(job, goal))
    most = job.options.max_evaluations or MOST_DESCENT_STEPS
    if aim.weights.any():
        program = Program(goal, aim.weights)
        found = yield from search.descend(
            program, search.point, met, True, memory=0, most_steps=most
        )
        search.point, search.slope, _ = found
    else:
        plant, start = DistancePlant(job, goal), search.point

        def done(descent: Descent, steps: int) -> bool:
            return descent.stalled or met(descent.point)

        for descent in search.leg(
            plant, lambda: start, partial(Descent, plant, memory=0), done, most
        ):
            search.point = descent.point
            yield from search.report()
    search.met = met(search.point)


def economise(search: Search, aim: Aim, cost: Cost) -> Course:
    """Lower a cost along the level set on which all values stay as they are."""
    job, start, problem = search.job, search.point, search.job.problem
    hold, free = Goal.constraints(job.evaluator), ~problem.is_target
    if search.met and job.evaluator.has_squares:
        hold = Goal.of(job.evaluator, aim)
        # Off a flat face, the gap residual alone fixes the values.
        varying = np.abs(aim.face.variations(free)[1]).max(axis=(1, 2), initial=0) > 1e-9
        moving = np.zeros_like(free)
        moving[free] = varying
        request = Request(aim, max(job.options.tol**2, FINEST_GAP))
        if hold.squares:
            yield from search.pursue(request, ())
            search.met, start = True, search.point
        hold = hold.holding(moving, start.values, at_least=False)
    else:
        hold = hold.holding(free, start.values - job.options.tol / 2 * search.met, at_least=True)
    program = Program(hold, np.zeros(len(free)), cost=cost)
    point, slope, _ = yield from search.descend(program, start, lambda point: False, True)
    search.point = point
    if search.met and hold.squares:
        yield from search.pursue(request, ())
        search.met = True
    before, after = (job.evaluator.cost_of(cost, p.controls)[0] for p in (start, search.point))
    ending = "a local minimum" if slope <= job.options.tol**0.5 else "not shown to be a minimum"
    search.note += f" The cost went from {before:.4g} to {after:.4g}, {ending}."
    yield from search.report()
