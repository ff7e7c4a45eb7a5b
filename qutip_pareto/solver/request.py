"""The arguments of a solve, and the problems that they pose."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array
from ..core.checks import require_instance, slot_edges
from ..core.coefficients import Args
from ..core.memory import require_memory
from ..core.operators import as_list_of_qobjs
from ..core.truncation import enclosing
from ..core.warnings import warn_caller
from ..dynamics import ControlSystem, Ensemble, Shape
from ..dynamics.controls.bases import Basis, bases_of_controls, basis_on_slots
from ..dynamics.controls.bounds import Bounds, SlotLimits, read_bounds
from ..dynamics.controls.control_map import ControlMap
from ..dynamics.controls.linear import LinearMap
from ..dynamics.controls.polar import PolarMap
from ..dynamics.controls.shape_map import ShapeMap
from ..dynamics.controls.timing import Timing
from ..dynamics.controls.transfer import Transfer, Wiring
from ..dynamics.drive import Drive, with_carriers
from ..dynamics.kernels.model import SlotModel, slot_widths
from ..dynamics.positivity import has_negative_rate
from ..dynamics.resolution import warn_if_unresolved
from ..dynamics.steps import Steps
from ..dynamics.terms import Terms
from ..objectives import Cost
from ..objectives.collection import Objectives, listed_objectives, read_objectives
from ..objectives.duration import clock_of, duration_range
from ..objectives.objective import Call, Interval, Objective
from ..objectives.readouts import PulseReadout
from .options import Options
from .problem.accuracy import first_substeps
from .problem.control_problem import ControlProblem
from .problem.members import InitialStates, read_members
from .results.pulse import MOTCResult
from .results.rescoring import warn_of_unresolved

CostLike: TypeAlias = Objective | Callable[[Array], tuple[float, Array]] | None


# The measured memory of a qubit's search, for each control in each slot.
_BYTES_FOR_A_VALUE = 600.0
_BYTES_WITH_BOUNDS = 1500.0


class Setup(NamedTuple):
    """The systems, and what can be sent to them."""

    members: Sequence[Terms]
    ensemble: Ensemble | None = None
    bounds: Bounds = None
    basis: Basis | Shape = None
    transfer: Transfer = None


class Posed(NamedTuple):
    """A problem, and what is lowered once it is solved."""

    problem: ControlProblem
    cost: Objective | None


class _Grid(NamedTuple):
    """Slots, with all that is given on them, and the limits of their stretch."""

    edges: Array
    members: Sequence[Terms]
    bounds: SlotLimits
    basis: Any
    stretches: tuple[float, float] | None


class Request:
    """It poses a problem on the slots of ``tlist``, and others on the ticks of any ``clock``."""

    def __init__(
        self,
        setup: Setup,
        rho0: InitialStates,
        tlist: ArrayLike,
        objectives: Objectives,
        cost: CostLike,
        args: Args,
        options: Options,
    ) -> None:
        self.started = time.monotonic()
        edges = slot_edges(tlist)
        self._ensemble = setup.ensemble
        self._rho0 = as_list_of_qobjs(rho0)
        self._objectives = objectives
        self._args = args
        self.options = options
        self._costs = [] if cost is None else [_read_cost(cost)]
        self._wanted = [*listed_objectives(objectives), *self._costs]
        self._length = length = float(edges[-1] - edges[0])
        self.clock = clock_of(self._wanted)
        self.durations = duration_range(self._wanted, length)
        stretches = self.durations and (self.durations[0] / length, self.durations[1] / length)
        longest = max(stretches or [1.0])
        shape = len(setup.members[0].controls), len(edges) - 1
        _require_room(shape, options.substeps, setup.bounds is not None)
        deadline = self.started + options.patience
        self._wiring = Wiring(setup.transfer, shape[0], longest * length, shape[1], deadline)
        members = setup.members
        basis = _read_basis(setup.basis)
        self._is_continuous = (
            self._wiring.has_filters
            or isinstance(basis, Shape)
            or any(terms.evolving for terms in members)
            or options.substeps is not None
        )
        if self._is_continuous:
            timing = Timing.of(slot_widths(edges), self._wiring.tail, longest)
            members = with_carriers(members, edges[0], timing, longest, args)
        self._grid = _Grid(edges, members, read_bounds(setup.bounds, *shape), basis, stretches)

    def posed(self, rng: np.random.Generator) -> Posed:
        posed = self._on(self._grid, rng, self.options.substeps)
        if any(has_negative_rate(system._terms) for system in posed.problem.members.systems):
            warn_caller(
                "The losses have a negative rate, so the state need not stay positive. No bound on "
                "the values holds then, and gap and success prove nothing. Check the signs of the "
                "superoperators and of their coefficients."
            )
        return posed

    def on_clock(self, first: ControlProblem, ticks: int) -> Posed:
        """For so many periods, with values that are scaled as in the ``first`` problem.

        Its grid has as many slots over the length of ``tlist``, and one stretch.
        """
        grid = self._on_ticks(ticks)
        substeps = self.options.substeps
        if first.drive is not None and substeps is None:
            # The first problem's steps serve its guess.
            guess = first.control_map.pulse(first.control_map.guess)
            width = np.diff(guess.edges).mean() / first.drive.steps.substeps
            substeps = int(np.ceil(self.clock / width))
        problem, cost = self._on(grid, None, substeps, first.scaling.intervals)
        return Posed(problem, None if cost is None or cost._quantity._IS_PARAMETER else cost)

    def warn_if_unresolved(self, result: MOTCResult | None = None) -> None:
        """Of functions of time that change too fast for the slots, and of their effect."""
        grid = self._grid
        if self.clock and result is not None:
            grid = self._on_ticks(len(result.times) - 1)
        if result is None or self._is_continuous:
            for terms in grid.members:
                warn_if_unresolved(terms, grid.edges, self._args)
        else:
            warn_of_unresolved(result, grid.members, grid.edges, self._args)

    def _on_ticks(self, ticks: int) -> _Grid:
        assert self.clock is not None
        old, members, bounds, basis, _ = self._grid
        new = np.linspace(old[0], old[-1], ticks + 1)
        if not isinstance(basis, Shape):
            bases = bases_of_controls(basis, len(members[0].controls))
            basis = [basis_on_slots(own, old, new) for own in bases]
        stretch = ticks * self.clock / self._length
        members = [terms.on_slots(old, new) for terms in members]
        return _Grid(new, members, bounds.on_slots(old, new), basis, (stretch, stretch))

    def _on(
        self,
        grid: _Grid,
        rng: np.random.Generator | None,
        substeps: int | None,
        intervals: Mapping[int, Interval] | None = None,
    ) -> Posed:
        args = self._args
        terms = [own.sampled(grid.edges, args) for own in grid.members]
        systems = [ControlSystem(terms[0], grid.edges, args=args, seed=rng)]
        systems += [ControlSystem(own.unguessed(), grid.edges) for own in terms[1:]]
        dims = enclosing([own.dims for own in terms])
        padded = None if all(own.dims == dims for own in terms) else dims
        given_grid = None if grid is self._grid else self._grid.edges
        call = Call(args, systems[0].times, self._wanted, padded, self._wiring.tail, given_grid)
        call = call._replace(longest=max(self.durations or [0.0]))
        listed = read_objectives(self._objectives, dims, "H", call)
        costs = [item._in_call(call) for item in self._costs]
        members, listed = read_members(systems, self._ensemble, self._rho0, listed, costs)
        control_map = _control_map(members.models[0], systems[0].guess, grid)
        drive = None
        if self._is_continuous:
            drive = self._drive(control_map, members.models)
            substeps = substeps or first_substeps(members, listed, drive, self.options.tol)
            drive = drive.with_substeps(substeps)
        problem = ControlProblem.of(members, listed, control_map, None, drive, intervals)
        problem.require_time(self.options.patience)
        for item in costs:
            _try_cost(item, problem)
        return Posed(problem, next(iter(costs), None))

    def _drive(self, control_map: ControlMap, models: Sequence[SlotModel]) -> Drive:
        shortest, longest = control_map.stretches or (1.0, 1.0)
        widths = models[0].widths
        timing = Timing.of(widths, self._wiring.tail, longest)
        if isinstance(control_map, ShapeMap) and not self._wiring.has_filters:
            control_map.require_pointwise()
        # On other grids, a delayed edge has no one place within the slots.
        is_steady = shortest == longest and not np.ptp(widths)
        kinks = self._wiring.kinks(longest * widths[0]) if is_steady else ()
        averages = any(item._quantity._IS_MEAN for item in self._wanted)
        has_ties = any(item._quantity._tied for item in self._wanted)
        return Drive(control_map, self._wiring, models, Steps.of(timing, kinks), averages, has_ties)


def _require_room(shape: tuple[int, int], substeps: int | None, is_bounded: bool) -> None:
    """Refuse more slots or steps than fit in memory, before any array of them is made."""
    controls, slots = shape
    each = _BYTES_WITH_BOUNDS if is_bounded else _BYTES_FOR_A_VALUE
    what = f"A search on the {slots:,} slots of tlist"
    require_memory(each * controls * slots, what, "Use fewer: each slot is simulated exactly.")
    if substeps is not None:
        what = f"options['substeps'] = {substeps:,} on {slots:,} slots"
        size = _BYTES_FOR_A_VALUE * controls * 2 * substeps * slots
        require_memory(size, what, "Leave it out, and the solver takes as many as tol needs.")


def _control_map(model: SlotModel, guess: Array, grid: _Grid) -> ControlMap:
    if isinstance(grid.basis, Shape):
        return ShapeMap(model, grid.basis, grid.bounds, grid.stretches)
    kind = PolarMap if any(ring.low.any() for ring in grid.bounds.rings) else LinearMap
    return kind(model, guess, grid.bounds, grid.basis, grid.stretches)


def _read_basis(basis: Any) -> Any:
    if isinstance(basis, list | tuple) and any(isinstance(entry, Shape) for entry in basis):
        raise TypeError(
            "basis lists a Shape, but one Shape gives all controls. Pass it alone, and let its "
            "function return a row for each."
        )
    return basis


def _read_cost(cost: Any) -> Objective:
    require_instance(cost, "cost")
    if not isinstance(cost, Objective | Qobj):
        return Cost(cost)
    if isinstance(cost, Qobj) or cost._sense >= 0 or cost.member is not None:
        raise TypeError(
            "cost must be something to lower for all members, such as Fluence(), Duration() or "
            "Sensitivity(op). For an observable or a constraint, add an objective, with priority=."
        )
    return cost


def _try_cost(cost: Objective, problem: ControlProblem) -> None:
    """A bad function should fail now, not after the search."""
    cost._require_space(problem.objectives._dims, "cost", "H")
    for readouts in problem.readouts:
        cost._quantity._require_setting(readouts.setting)
    readout = cost._readout(problem.readouts[0].setting)
    if isinstance(readout, PulseReadout):
        readout.value_and_gradient(problem.control_map.pulse(problem.control_map.guess))
