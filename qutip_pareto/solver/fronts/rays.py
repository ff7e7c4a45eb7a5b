"""The pulse that goes farthest along an aim, from a neighbour's pulse or from fresh starts."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...kinematics.fronts.boxes import Aim, marching_direction
from ...kinematics.fronts.window import Window
from ...optimize import WarmStart
from .. import settings as tuning
from ..methods.direct import Descent, optimise
from ..methods.local import confirmed, descend, first_inverse_penalty, warmed
from ..methods.method import SearchState, Steps, showing_best
from ..methods.program import THIN
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..problem.subproblem import Constraints, Ray, Subproblem
from ..runtime.context import RunContext
from ..search import Search


@dataclass(frozen=True, eq=False)
class Rays:
    """Aims are in the coordinates of the ``axes``, on which the front has these ``extents``.

    The ``window`` is for all scaled values. The ``spacing`` of the points is a share of it.
    """

    problem: Problem
    axes: Array
    window: Window
    extents: Array
    spacing: float

    @property
    def direction(self) -> Array:
        """Across the front."""
        if len(self.axes) != 2:
            return self.extents
        return marching_direction(self.extents, self.window.scales.is_log[self.axes])

    def through(self, place: Array) -> Aim:
        return self.holding_thin(Aim(place, self.direction), 0.0)

    def place(self, values: Array) -> Array:
        return self.window.places(values)[self.axes]

    def distance(self, aim: Aim, solution: Solution) -> float:
        """Of a point from the aim's line, as a share of the extents."""
        place = self.place(solution.values)
        return float((np.abs(place - aim.at(aim.reach(place))) / self.extents).max())

    def is_on(self, aim: Aim, solution: Solution) -> bool:
        return self.distance(aim, solution) <= self.spacing / 2

    def crossing(self, aim: Aim, neighbour: Solution) -> float:
        """The t at which the aim meets the front's tangent plane at a neighbour."""
        if neighbour.weights is None:
            return 0.5
        normal = (neighbour.weights / self.window.scales.slopes(neighbour.values))[self.axes]
        height = normal @ (self.place(neighbour.values) - aim.origin)
        return float(height / (normal @ aim.direction or 1))

    def holding_thin(self, aim: Aim, t: float) -> Aim:
        """With the values that are near their best at ``t`` held there.

        Their pulses form a thin tube, which only the residual describes. Its radius hardly changes
        along the aim, as it is so small.
        """
        problem = self.problem
        values = self.window.scales[self.axes].values(aim.at(t))
        has_ball = (problem.has_residual & ~problem.scaling.is_linear)[self.axes]
        is_thin = has_ball & self.window.scales.is_log[self.axes] & (0.5 - values <= THIN**2)
        if not (tuning.FRONT.holds_thin and (aim.direction * ~is_thin).any()):
            return aim
        return Aim(np.where(is_thin, aim.at(t), aim.origin), aim.direction * ~is_thin)

    def subproblem(self, aim: Aim, tie_break: float = 1.0) -> Subproblem:
        """Its t is in units of the front's extent."""
        settings = tuning.FRONT
        problem = self.problem
        scales = self.window.scales
        origin, direction, weights = np.zeros((3, len(scales.sides)))
        origin[self.axes] = aim.origin
        direction[self.axes] = aim.direction / (aim.direction / self.extents).max()
        rising = direction > 0
        is_held = np.isin(np.arange(len(origin)), self.axes) & ~rising
        floors = np.where(is_held, scales.values(origin), self.window.worst)
        constraints = Constraints.given(problem).with_floors(
            problem, np.where(rising, -np.inf, floors)
        )
        # A logarithmic axis has its extent as its range.
        ranges = np.where(scales.is_log[self.axes], 1.0, self.extents)[aim.direction > 0]
        worth = min(float(np.sqrt(ranges.max() * ranges.min())), 1.0)
        weights[self.axes] = tie_break * settings.tie_break * worth / self.extents
        ray = Ray(
            Aim(origin, direction),
            replace(scales, sides=scales.sides * rising),
            worth,
            settings.aside * self.spacing,
        )
        return Subproblem(constraints, weights * rising, ray)

    def from_afar(self, aim: Aim, start: Array, starts: int | None, run: RunContext) -> Solution:
        """From a pulse that need not be near the front."""
        subproblem = self.subproblem(aim)
        method = partial(optimise, subproblem=subproblem, starts=run.options.starts or starts)
        return _finished(run, Search(replace(run, has_start=False), subproblem, method, start))

    def from_neighbour(
        self,
        aim: Aim,
        neighbour: Solution,
        its_aim: Aim | None,
        run: RunContext,
        prediction: Array | None = None,
        roughly: bool = False,
    ) -> Solution:
        """With the neighbour's active bounds kept, and from a ``prediction`` if there is one.

        The neighbour's multipliers are of use if ``its_aim`` was alike. The search goes ``roughly``
        as far as starts do before they are compared.
        """
        subproblem = self.subproblem(aim)
        assert subproblem.ray is not None
        distance = self.distance(aim, neighbour)
        barrier = tuning.FRONT.barrier_per_distance * distance * subproblem.ray.worth
        warm = neighbour.warm or WarmStart(barrier)
        is_alike = its_aim is not None and np.array_equal(its_aim.direction > 0, aim.direction > 0)
        warm = WarmStart(
            barrier,
            inverse_penalty=first_inverse_penalty(subproblem),
            duals=warm.duals,
            multipliers=warm.multipliers if is_alike else None,
        )
        start = neighbour.parameters if prediction is None else prediction
        method = partial(_along, subproblem)
        if roughly:
            share = tuning.SEARCH.comparison_barrier
            method = partial(descend, subproblem=subproblem, headroom_share=share)
        return _finished(run, Search(run, subproblem, method, start, warm=warm))

    def reoptimize(self, pulse: Array, place: Array, run: RunContext) -> Solution:
        """Optimise a stored pulse again. Its first evaluation is not charged twice."""
        # Its own front may have had other extents, and so another tie-break.
        lenient = self.subproblem(self.through(place), tie_break=0.3)
        subproblem = self.subproblem(self.through(place))

        def method(run: RunContext, state: SearchState) -> Steps:
            optimal = confirmed(run, state, lenient)
            return optimal or (yield from _along(subproblem, run, warmed(run, state, subproblem)))

        return _finished(run, Search(run, subproblem, method, run.recall(pulse)))


def _finished(run: RunContext, search: Search) -> Solution:
    solution = search.finish()
    run.tick()
    return solution


def _along(subproblem: Subproblem, run: RunContext, state: SearchState) -> Steps:
    standing = partial(run.test.standing, subproblem)
    best, end = yield from showing_best(descend(run, state, subproblem), state, standing)
    if run.test.is_stationary(end.slope):
        return end
    return (yield from Descent(subproblem).finish(run.at("again"), end, best))
