"""Going directly: tracking to the limit and, where that is out of reach, to a local optimum."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from .. import settings as tuning
from ..problem.convergence import Standing
from ..problem.evaluation import Evaluation
from ..problem.starts import weak_pulse
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from ..settings import Regime
from .least_squares import Patience, PulseLeastSquares, restore, track
from .local import (
    after_first_order_steps,
    confirmed,
    descend,
    improve,
    into_constraints,
    is_as_good,
    is_near_optimum,
    off_any_saddle,
    warmed,
    with_barrier,
)
from .method import SearchState, Steps, showing_best
from .multistart import LocalSearch, Verdict, multistart

# No fresh start improves on this sum of squares.
_ROUNDING = 1e-22


def solve(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    local: bool,
    restarts: bool = True,
) -> Steps:
    """Track to the subproblem's optimum. Short of it, find a ``local`` one if asked to."""
    weighted = subproblem.weights != 0
    starts = run.options.starts if restarts else 1
    only_the_limit_serves = run.test.all_or_nothing or not weighted.any()
    if can_track(run, subproblem) and (only_the_limit_serves or not local):
        if not run.test.restricted:
            # Without restrictions a landscape has no traps, so a few starts show the cause.
            starts = starts or len(tuning.SEARCH.sizes) + 1
        state = yield from multistart(run.at("tracking"), state, Tracking(subproblem), starts)
        if run.test.reaches(subproblem, state.evaluation) or not weighted.any():
            return state
        if not local:
            # The limit is out of reach, but the constraints come first.
            steps = restore(run.at("restoring"), state, subproblem.constraints)
            return (yield from steps)
        return (yield from optimise(run.at("local"), state, subproblem, 1, tracks=False))
    return (yield from optimise(run.at("local"), state, subproblem, starts))


def optimise(
    run: RunContext,
    state: SearchState,
    subproblem: Subproblem,
    starts: int | None,
    tracks: bool = True,
    regime: Regime | None = None,
) -> Steps:
    """The best local optimum from so many ``starts``, which it first ``tracks`` to the limit."""
    test = run.test
    if test.reaches(subproblem, state.evaluation):
        return state
    near = state.evaluation.pulse.controls if is_near_optimum(run, subproblem, state) else None
    search = Descent(subproblem, near, tracks=tracks and can_track(run, subproblem))
    state = yield from multistart(run, state, search, starts, regime)
    optimum = subproblem.optimum
    if optimum is None or test.reaches(subproblem, state.evaluation):
        return state
    if test.shortfall([optimum], state.evaluation.values) > test.tol**0.5:
        return state
    # This near the limit, tracking converges faster.
    aim = subproblem if can_track(run, subproblem) else subproblem.by_extreme_levels(run.problem)
    if aim is None:
        return state
    return (yield from to_the_limit(run.at("polishing"), state, aim))


def can_track(run: RunContext, subproblem: Subproblem) -> bool:
    """Whether a residual vanishes just at the subproblem's limit."""
    has_residual = run.problem.has_residual[subproblem.weights != 0].all()
    return bool(has_residual) and subproblem.at_optimum is not None


def try_limit(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    """Track the state's pulse for as long as it may arrive."""
    return _tracked(run.at("tracking"), state, subproblem, Patience.FORECAST)


def to_the_limit(run: RunContext, state: SearchState, subproblem: Subproblem) -> Steps:
    """Track the state's pulse. It stays as it is unless that arrives."""
    steps = _tracked(run, replace(state, radius=1.0), subproblem, Patience.FORECAST)
    _, end = yield from showing_best(steps, state, lambda point: Standing(0.0, 0.0))
    return replace(end, slope=0.0) if run.test.reaches(subproblem, end.evaluation) else state


@dataclass(frozen=True)
class Tracking(LocalSearch):
    """Each start is tracked to the limit, and the smallest residual wins."""

    subproblem: Subproblem

    def steps(self, run: RunContext, state: SearchState, index: int) -> Steps:
        patience = Patience.FORECAST if run.test.restricted else Patience.FULL
        return _tracked(run, state, self.subproblem, patience)

    def standing(self, run: RunContext, point: Evaluation) -> Standing:
        assert self.subproblem.at_optimum is not None
        residual = PulseLeastSquares(run, self.subproblem.at_optimum).residual(point)
        return Standing(0.0, -float(residual @ residual))

    def verdict(self, run: RunContext, end: SearchState, index: int) -> Verdict:
        standing = self.standing(run, end.evaluation)
        reached = run.test.reaches(self.subproblem, end.evaluation)
        return Verdict(standing, reached, reached or -standing.merit <= _ROUNDING)

    def finish(self, run: RunContext, leader: SearchState, best: SearchState) -> Steps:
        """The best of those that were set aside gets all the patience that tracking has."""
        if run.test.restricted:
            leader = yield from _tracked(run, leader, self.subproblem, Patience.FULL)
        return leader


@dataclass(frozen=True)
class Descent(LocalSearch):
    """Each start goes nearly to a local optimum, and only the best one all the way.

    Attributes
    ----------
    near
        The controls of the given pulse, if that is near an optimum.
    tracks
        Whether a start is first tracked towards the limit.
    headroom_share
        If given, the search ends at a barrier that is this share.
    """

    subproblem: Subproblem
    near: Array | None = None
    tracks: bool = False
    headroom_share: float = 0.0

    def start(self, run: RunContext, rng: np.random.Generator, index: int) -> Array:
        if self._is_gentle(run, index):
            return weak_pulse(run.problem.region, rng, self.stretch(run, index))
        return super().start(run, rng, index)

    def steps(self, run: RunContext, state: SearchState, index: int) -> Steps:
        settings = tuning.SEARCH
        subproblem = self.subproblem
        if self.near is not None and not index:
            return (yield from self._from_near(run, state))
        if self._is_gentle(run, index):
            state = after_first_order_steps(run, state, subproblem.weights)
            state = warmed(run, state, subproblem)
            return (yield from descend(run, state, subproblem, self._comparison))
        if self.tracks and settings.tracks_first:
            state = yield from _tracked(run.at("tracking"), state, subproblem, Patience.HANDOVER)
            if run.test.reaches(subproblem, state.evaluation):
                return state
        if not index and not self._sees_saddles(run):
            state = off_any_saddle(run, state)
        constraints = subproblem.constraints
        barriers = run.test.regime.barriers
        share = barriers[index % len(barriers)]
        if settings.slack_penalty and index % 2 == 0 and run.test.is_cost(subproblem):
            state = with_barrier(run, state, subproblem, share, settings.slack_penalty)
        else:
            state = yield from restore(run.at("entering"), state, constraints, Patience.FORECAST)
            if not (run.test.holds(constraints, state.evaluation) or run.test.is_front):
                state = yield from into_constraints(run.at("constraints alone"), state, constraints)
            if not run.test.holds(constraints, state.evaluation):
                return state
            state = with_barrier(run, state, subproblem, share)
        steps = descend(run, state, subproblem, self._comparison)
        return (yield from steps)

    def standing(self, run: RunContext, point: Evaluation) -> Standing:
        return run.test.standing(self.subproblem, point)

    def verdict(self, run: RunContext, end: SearchState, index: int) -> Verdict:
        settings = tuning.SEARCH
        test = run.test
        standing = self.standing(run, end.evaluation)
        holds = test.holds(self.subproblem.constraints, end.evaluation)
        if end.warm and end.estimate is not None and -standing.holding <= end.warm.barrier:
            holds = True
        if holds and end.estimate is not None:
            standing = Standing(-test.tol, end.estimate)
        is_final = test.reaches(self.subproblem, end.evaluation)
        if self.near is not None and not index and test.is_stationary(end.slope):
            has_stayed = _distance(run, end, self.near) <= settings.warm_distance
            is_final |= has_stayed and not run.options.starts
        headroom = test.headroom(self.subproblem, end.evaluation)
        return Verdict(standing, holds, is_final, self._comparison * headroom)

    def finish(self, run: RunContext, leader: SearchState, best: SearchState) -> Steps:
        subproblem = self.subproblem
        standing = partial(self.standing, run)
        if self.headroom_share or run.test.reaches(subproblem, leader.evaluation):
            return leader
        if leader.warm is None:
            # No start has met the constraints, so the nearest one gets all the patience there is.
            leader = yield from restore(run.at("entering"), leader, subproblem.constraints)
            if not run.test.holds(subproblem.constraints, leader.evaluation):
                return leader
            leader = with_barrier(run, leader, subproblem, min(run.test.regime.barriers))
        if not run.test.is_stationary(leader.slope):
            steps = descend(run, leader, subproblem)
            best, leader = yield from showing_best(steps, best, standing)
        if not is_as_good(run, subproblem, leader, best):
            # Every start has ended short of the best pulse that was seen, or beyond a constraint.
            leader = leader.moved_to(best.evaluation)
        if run.test.is_stationary(leader.slope):
            return leader
        return (yield from improve(run.at("best"), leader, subproblem))

    @property
    def _comparison(self) -> float:
        """The share of their headroom at which starts are compared."""
        return self.headroom_share or tuning.SEARCH.comparison_barrier

    def _from_near(self, run: RunContext, state: SearchState) -> Steps:
        """Newton's steps with the active bounds kept, unless tracking arrives at the limit."""
        subproblem = self.subproblem
        sees_saddles = self._sees_saddles(run)
        optimal = confirmed(run, state, subproblem) if sees_saddles else None
        if self.tracks and not optimal:
            tracked = yield from _tracked(run.at("tracking"), state, subproblem, Patience.PROBE)
            if run.test.reaches(subproblem, tracked.evaluation):
                return tracked
        if not sees_saddles:
            state = off_any_saddle(run, state)
        return optimal or (yield from descend(run, warmed(run, state, subproblem), subproblem))

    def _is_gentle(self, run: RunContext, index: int) -> bool:
        """True for a start that is a weak and smooth pulse, and begins with first-order steps."""
        constraints = self.subproblem.constraints
        is_free = not (constraints.held.any() or constraints.residuals or run.problem.paths)
        return run.test.regime.has_gentle_starts and is_free and index > 1 and index % 3 != 1

    def _sees_saddles(self, run: RunContext) -> bool:
        """True if every objective that counts has exact second derivatives."""
        subproblem = self.subproblem
        counts = (subproblem.weights != 0) | subproblem.constraints.held
        return bool(run.problem.has_hessian[counts].all())


def _distance(run: RunContext, state: SearchState, controls: Array) -> float:
    """|u − controls| / |controls| for the state's pulse u, in angles."""
    unit = run.problem.region.unit
    moved = np.linalg.norm((state.evaluation.pulse.controls - controls) / unit)
    size = np.linalg.norm(controls / unit)
    return float(moved / size) if size else np.inf


def _tracked(
    run: RunContext, state: SearchState, subproblem: Subproblem, patience: Patience
) -> Steps:
    assert subproblem.at_optimum is not None
    arrived = partial(run.test.reaches, subproblem)
    return track(run, state, subproblem.at_optimum, arrived, patience)
