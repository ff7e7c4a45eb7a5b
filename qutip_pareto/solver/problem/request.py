"""The arguments of a solve, read once, and the parts of a problem that they give."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ...core.arrays import Array
from ...core.checks import require_instance, slot_edges
from ...core.coefficients import Args
from ...core.memory import require_memory
from ...core.operators import as_list_of_qobjs
from ...core.truncation import enclosing
from ...dynamics import Ensemble
from ...dynamics.carriers import with_carriers
from ...dynamics.chain import Chain
from ...dynamics.controls.bases import Basis, bases_of_controls, basis_on_slots
from ...dynamics.controls.bounds import Bounds, read_bounds
from ...dynamics.controls.form_region import FormRegion
from ...dynamics.controls.region import Region
from ...dynamics.controls.shape import PulseForm
from ...dynamics.controls.slot_region import SlotRegion
from ...dynamics.controls.timing import Timing
from ...dynamics.controls.transfer import Transfer
from ...dynamics.controls.wiring import Wiring
from ...dynamics.kernels.model import SlotModel, slot_widths
from ...dynamics.members import InitialStates, read_model
from ...dynamics.model import Model
from ...dynamics.quadratures import drives_of, with_senses
from ...dynamics.steps import Channels, Steps
from ...dynamics.terms import Terms
from ...objectives import Cost, ParetoObjective
from ...objectives.collection import Objectives, listed_objectives, read_objectives
from ...objectives.duration import clock_of, duration_range, ticks_from, ticks_up_to
from ...objectives.objective import Call, Objective
from ...pulses.export import Drives
from ..options import Options
from .amplitude import typical_parameters

CostLike: TypeAlias = Objective | Callable[[Array], tuple[float, Array]] | None

# The measured memory of a qubit's search, for each control in each slot.
_BYTES_FOR_A_VALUE = 600.0
_BYTES_WITH_BOUNDS = 1500.0


class Request:
    """The checked arguments. Its methods take a number of ``ticks``, or None for ``tlist``.

    On so many ticks of the clock, the grid has that many slots over the length of ``tlist``, and
    the duration is pinned.
    """

    def __init__(
        self,
        members: Sequence[Terms],
        rho0: InitialStates,
        tlist: ArrayLike,
        objectives: Objectives,
        options: Options,
        *,
        ensemble: Ensemble | None = None,
        bounds: Bounds = None,
        basis: Basis | PulseForm = None,
        transfer: Transfer | Wiring = None,
        cost: CostLike = None,
        args: Args = None,
        frees_duration: bool = True,
        built: dict[Any, list[SlotModel]] | None = None,
    ) -> None:
        """``built`` keeps the members in arrays, for a later request with the same ``members``."""
        self._built = {} if built is None else built
        self.started = time.monotonic()
        self.options = options
        self.args = args
        self.edges = slot_edges(tlist)
        self.rho0 = as_list_of_qobjs(rho0)
        self._ensemble = ensemble
        self._objectives = objectives
        self._costs = [] if cost is None else [_read_cost(cost)]
        self._wanted = [*listed_objectives(objectives), *self._costs]
        self._length = float(self.edges[-1] - self.edges[0])
        self.clock = clock_of(self._wanted) if frees_duration else None
        self.durations = duration_range(self._wanted, self._length) if frees_duration else None
        self._longest = self.durations[1] / self._length if self.durations else 1.0
        shape = len(members[0].controls), len(self.edges) - 1
        _require_room(shape, options.substeps, bounds is not None)
        deadline = self.started + options.patience
        self._given = members
        if not isinstance(transfer, Wiring):
            filters = with_senses(transfer, self._drives)
            transfer = Wiring(filters, shape[0], self._longest * self._length, shape[1], deadline)
        self.wiring = transfer
        self.wiring.require_sample_period(self._sample_widths)
        self._basis = _read_basis(basis)
        self.is_continuous = (
            self.wiring.has_filters
            or isinstance(basis, PulseForm)
            or any(terms.evolving or terms.statics for terms in members)
            or options.substeps is not None
        )
        self._members = self._with_carriers(self.wiring.tail) if self.is_continuous else members
        self._bounds = read_bounds(bounds, *shape)

    @property
    def tick_range(self) -> tuple[int, int]:
        """The least and the greatest number of ticks that the duration may have."""
        assert self.clock is not None
        assert self.durations is not None
        return ticks_from(self.durations[0], self.clock), ticks_up_to(self.durations[1], self.clock)

    def stretch_of(self, ticks: int | None) -> float:
        assert ticks is not None
        assert self.clock is not None
        return ticks * self.clock / self._length

    def on_slots(self, ticks: Any) -> tuple[Array, Sequence[Terms]]:
        """The edges, and the terms of each member with any arrays moved onto those."""
        if ticks is None:
            return self.edges, self._members
        edges = np.linspace(self.edges[0], self.edges[-1], ticks + 1)
        return edges, [terms.on_slots(self.edges, edges) for terms in self._members]

    def model(self, ticks: int | None) -> tuple[Model, ParetoObjective, Objective | None]:
        """The model, with the objectives and the cost fitted to it."""
        edges, members = self.on_slots(ticks)
        terms = [own.unguessed().sampled(edges, self.args) for own in members]
        dims = enclosing([own.dims for own in terms])
        call = Call(
            self.args,
            edges,
            self._wanted,
            dims=None if all(own.dims == dims for own in terms) else dims,
            tail=self.wiring.tail,
            given_grid=None if ticks is None else self.edges,
            longest=self._longest * self._length,
        )
        objectives = read_objectives(self._objectives, dims, "H", call)
        costs = [item._in_call(call) for item in self._costs]
        model, objectives = read_model(terms, edges, self._ensemble, self.rho0, objectives, costs)
        has_functions = any(own.fixed or own.tied or own.rated or own.modulated for own in terms)
        if ticks is None and not has_functions:
            key = edges.tobytes(), len(model)
            model.members = self._built.get(key) or model.members
            self._built.clear()
            self._built[key] = model.members
        return model, objectives, next(iter(costs), None)

    def guess(self, model: Model, rng: np.random.Generator) -> Array:
        """The guesses in H, on the slots of ``tlist``."""
        return model.guess(self._members[0], self.args, rng)

    def region(self, model: Model, guess: Array, held: float | None) -> Region:
        """The allowed parameters with their chain to the samples, and with any stretch ``held``."""
        bounds, basis = self._bounds, self._basis
        stretches = self.durations and (self.durations[0] / self._length, self._longest)
        is_on_ticks = held is not None and self.clock is not None
        if held is not None:
            stretches = held, held
        if is_on_ticks:
            bounds = bounds.on_slots(self.edges, model.edges)
        scalars = [*self.wiring.blocks, *model.static_blocks()]
        if isinstance(basis, PulseForm):
            region = FormRegion(model.first, basis, bounds, stretches, scalars)
            if not (self.wiring.has_filters or basis._is_built_in):
                region.require_pointwise()
            return region
        if is_on_ticks:
            bases = bases_of_controls(basis, len(guess))
            basis = [basis_on_slots(own, self.edges, model.edges) for own in bases]
        return SlotRegion(model.first, guess, bounds, basis, stretches, scalars)

    def chain(
        self, model: Model, objectives: ParetoObjective, region: Region, substeps: int | None
    ) -> Chain:
        """The region's chain, continued to the steps of a continuous signal if there is one."""
        if not self.is_continuous:
            return region.chain
        stretches = region.chain.parameters.stretches
        shortest, longest = stretches or (1.0, 1.0)
        widths = model.first.widths
        kinks = self.wiring.kinks(longest * widths) if shortest == longest else ()
        steps = Steps.of(Timing.of(widths, self.wiring.tail, longest), kinks)
        quantities = [item._quantity for item in self._wanted]
        averages = bool(stretches and self.wiring.tail) and any(own._IS_MEAN for own in quantities)
        channels = Channels(model.members, averages, any(own._tied for own in quantities))
        chain = region.chain.on_steps(self.wiring, channels, steps)
        return chain.with_substeps(
            substeps or self._first_substeps(model, objectives, region, chain)
        )

    def with_carriers_until(self, model: Model, tail: float) -> Model:
        """A model of this request, whose functions of time are tabulated through a longer tail."""
        if not any(terms.modulated for terms in model.terms):
            return model
        longer = [own for own in self._with_carriers(tail) for _ in range(model.repeats)]
        pairs = zip(model.terms, longer, strict=True)
        return replace(model, terms=[replace(old, modulated=new.modulated) for old, new in pairs])

    @property
    def _sample_widths(self) -> Array | None:
        """Those of a result's slots. None if they stretch."""
        if self.clock is not None:
            return np.array([self.clock])
        return None if self.durations else np.diff(self.edges)

    def _drives(self) -> Drives:
        return drives_of(self._with_carriers(0.0)[0], self._length)

    def _with_carriers(self, tail: float) -> list[Terms]:
        timing = Timing.of(slot_widths(self.edges), tail, self._longest)
        return with_carriers(self._given, self.edges[0], timing, self._longest, self.args)

    def _first_substeps(
        self, model: Model, objectives: ParetoObjective, region: Region, chain: Chain
    ) -> int:
        """Enough steps for the guess to end within half the root of ``tol`` of its true state.

        An error in the state changes a fidelity near one by its square, so that is often enough.
        """
        probe = region.guess
        if not chain.samples(probe).controls.any():
            probe = typical_parameters(model.first, region)[0]
        signal = chain.signal(probe)
        assert signal is not None
        return model.needed_substeps(signal, objectives, self.options.tol**0.5 / 2)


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


def _read_basis(basis: Any) -> Any:
    if isinstance(basis, list | tuple) and any(isinstance(entry, PulseForm) for entry in basis):
        raise TypeError(
            "basis lists a Shape or a Shaper, but one of those gives all controls. Pass it alone. "
            "The function of a Shape returns a row for each control."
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
