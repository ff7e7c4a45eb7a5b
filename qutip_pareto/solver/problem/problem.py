"""The problem of a call: its parameters, its chain of links, its model and its objectives."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array, dense
from ...core.checks import ROUNDING
from ...core.memory import require_memory
from ...core.warnings import warn_caller
from ...dynamics.batch import Batch
from ...dynamics.chain import Chain
from ...dynamics.controls.parameters import static_key
from ...dynamics.controls.region import Region
from ...dynamics.kernels.kernel import Kernel
from ...dynamics.model import Model, Reading
from ...dynamics.oscillators import Oscillator, oscillators_of
from ...dynamics.positivity import has_negative_rate
from ...kinematics.orbit.scaling import ScaledProblem
from ...objectives import Noise, ParetoObjective
from ...objectives.objective import Call, Interval, Objective, ValueContext
from ...objectives.readouts import PulseReadout, Readouts, Samples
from ...pulses import Pulse
from .amplitude import Amplitude, typical_parameters
from .limit import Limit, limit_of
from .request import Request
from .rows import Mixer, Path, Rows
from .solution import Grid

# A Hessian saves some twenty evaluations, and BLAS does about 3e10 operations in a second.
_HESSIAN_OPERATIONS = 20 * 3e10
_HESSIAN_ENTRIES = 4e7
# The kernels' estimates of their time can be too high by this factor.
_TIME_MARGIN = 3


@dataclass(frozen=True, eq=False)
class Problem:
    """It is posed once from a call's ``request``, and can then move to other grids.

    Each member of the model reads out *columns*: first those that are propagated, and then the
    costs of the samples. The optimiser sees ``rows``, which are those mixed over the members and
    scaled.

    Attributes
    ----------
    region, chain
        The allowed parameters, and the links from those to what the model propagates.
    limit
        The bound on the objectives, with the scale of each.
    kinds, readouts
        The groups of members that read out the same, and the readouts of each.
    cost
        What is lowered once the objectives are met.
    given
        The guesses in H, on the slots of ``tlist``.
    """

    model: Model
    region: Region
    chain: Chain
    objectives: ParetoObjective
    limit: Limit
    kinds: list[Array]
    readouts: list[Readouts]
    cost: Objective | None = None
    given: Pulse | None = None
    request: Request | None = None
    grid: Grid = Grid()  # noqa: RUF009

    @classmethod
    def posed(cls, request: Request, rng: np.random.Generator) -> "Problem":
        """The problem on the slots of ``tlist``."""
        model, objectives, cost = request.model(None)
        given = Pulse(model.edges, request.guess(model, rng))
        region = request.region(model, given.controls, None)
        problem = cls._assembled(request, model, region, objectives, cost, request.options.substeps)
        if cost is not None:
            problem._try_cost(cost)
        if any(map(has_negative_rate, model.terms)):
            warn_caller(
                "The losses have a negative rate, so the state need not stay positive. No bound on "
                "the values holds then, and gap and success prove nothing. Check the signs of the "
                "superoperators and of their coefficients."
            )
        return problem._with(given=given)

    @classmethod
    def of(
        cls,
        model: Model,
        region: Region,
        chain: Chain,
        objectives: ParetoObjective,
        cost: Objective | None = None,
        intervals: Mapping[int, Interval] | None = None,
        reading: Reading | None = None,
    ) -> "Problem":
        """With the ``intervals`` of another problem, values are scaled as they are there."""
        reading = reading or model.reading(
            objectives, model.kinds(list(_with_cost(objectives, cost)))
        )
        kinds = [kind for kind, _ in reading]
        readouts = [own for _, own in reading]
        settings = [own.setting for own in readouts]
        low, high = model.first.duration * np.array(chain.parameters.stretches or (1, 1))

        @cache
        def typical_pulses() -> list[Samples]:
            return [chain.samples(own) for own in typical_parameters(model.first, region)]

        context = ValueContext(settings[0], (low, high), typical_pulses)
        shares = objectives._mixing(model.shares)
        mixing = np.array([shares[:, kind].sum(axis=1) for kind in kinds]).T
        limit = limit_of(
            objectives, settings, mixing, objectives._intervals(context, intervals or {})
        )
        problem = cls(model, region, chain, objectives, limit, kinds, readouts, cost)
        problem.require_memory()
        return problem

    def on(self, grid: Grid) -> "Problem":
        """The same problem on another grid. Only the first one of a call can go to other ticks."""
        if grid == self.grid:
            return self
        if grid not in self._others:
            coarsest = Grid(grid.ticks, grid.stretch)
            self._others[grid] = (
                self._held(grid) if grid == coarsest else self.on(coarsest).refined(grid)
            )
        return self._others[grid]

    def refined(self, grid: Grid) -> "Problem":
        """The problem on the same slots, with the steps and the frequencies of a finer grid."""
        chain = self.chain.with_substeps(grid.substeps) if grid.substeps else self.chain
        if grid.frequency is None or grid.frequency == self.grid.frequency:
            return replace(self, chain=chain, grid=grid)
        items = list(self.resolving(self.all_objectives, grid.frequency))
        cost = None if self.cost is None else items.pop()
        objectives = self.objectives._with_items(items)
        finer = Problem.of(self.model, self.region, chain, objectives, cost, self.scaling.intervals)
        return finer._with(given=self.given, request=self.request, grid=grid)

    def statics(self, parameters: Array) -> dict[str, float]:
        """The coefficient of each static term, by its name."""
        terms = self.model.terms[0].statics
        scalars = self.chain.scalars(parameters) if terms else {}
        return {str(term.name): scalars[static_key(term.name)] for term in terms}

    def model_at(self, parameters: Array) -> Model:
        """The model, with the static terms at their values in some parameters."""
        return self.model.with_statics(self.statics(parameters))

    def with_guess(self, parameters: Array) -> "Problem":
        return self._with(region=self.region.with_guess(parameters))

    @cached_property
    def extended(self) -> "Problem":
        """The problem with its cost as a last objective, in which our residuals serve too."""
        assert self.cost is not None
        row = len(self.objectives)
        readouts = [own.plus(row, self.cost._readout(own.setting)) for own in self.readouts]
        reading = list(zip(self.kinds, readouts, strict=True))
        intervals = self.scaling.intervals
        return Problem.of(
            self.model, self.region, self.chain, self.all_objectives, None, intervals, reading
        )

    @cached_property
    def all_objectives(self) -> ParetoObjective:
        return _with_cost(self.objectives, self.cost)

    @property
    def labelled_quantities(self) -> list[tuple[str, Objective]]:
        listed = self.all_objectives
        return [(label, item._quantity) for label, item in zip(listed.labels, listed, strict=True)]

    @property
    def initial_state(self) -> Any:
        """``rho0`` as a result has it: one state, or a tuple with that of every member."""
        model = self.model
        assert self.request is not None
        is_listed = isinstance(self.request.rho0, list | tuple)
        return tuple(map(model.state, range(len(model)))) if is_listed else model.states[0]

    @property
    def unresolved_frequency(self) -> float:
        """The frequency from which on some noise is only sampled. Zero if all is resolved."""
        noises = [own for _, own in self.labelled_quantities if isinstance(own, Noise)]
        return min((own._resolved for own in noises if own._resolved < own.omega[-1]), default=0.0)

    @property
    def may_move(self) -> bool:
        """True if a pulse that is found may have to go on to another grid."""
        has_clock = self.request is not None and self.request.clock is not None
        return has_clock or self.chain.steps is not None or bool(self.unresolved_frequency)

    def resolving(self, objectives: ParetoObjective, frequency: float) -> ParetoObjective:
        """Some of its objectives, with any noise resolved up to a frequency."""
        tail = self.chain.wiring.tail if self.chain.wiring else 0.0
        return _resolving(objectives, self.model, tail, frequency)

    @classmethod
    def _assembled(
        cls,
        request: Request,
        model: Model,
        region: Region,
        objectives: ParetoObjective,
        cost: Objective | None,
        substeps: int | None,
        intervals: Mapping[int, Interval] | None = None,
    ) -> "Problem":
        listed = _with_cost(objectives, cost)
        if any(isinstance(item._quantity, Noise) for item in listed):
            frequency = (
                model.first.highest_frequency / (region.chain.parameters.stretches or (1, 1))[1]
            )
            items = list(_resolving(listed, model, request.wiring.tail, frequency))
            cost = None if cost is None else items.pop()
            objectives = objectives._with_items(items)
        chain = request.chain(model, objectives, region, substeps)
        problem = cls.of(model, region, chain, objectives, cost, intervals)
        problem.require_time(request.options.patience)
        return problem._with(request=request)

    def _held(self, grid: Grid) -> "Problem":
        """With the duration of a grid, our scales of the values, and steps as short as ours."""
        request = self.request
        assert request is not None
        stretch = grid.stretch or request.stretch_of(grid.ticks)
        model, objectives, cost = request.model(grid.ticks)
        substeps = request.options.substeps
        if self.chain.steps is not None and substeps is None:
            guess = self.chain.samples(self.region.guess)
            ratio = stretch * model.first.widths.mean() / np.diff(guess.edges).mean()
            substeps = int(np.ceil(ratio * self.chain.steps.substeps - ROUNDING))
        region = request.region(model, np.zeros(model.first.angle_per_value.shape), stretch)
        # A duration is pinned there, and so can no longer be lowered.
        cost = None if cost is None or cost._quantity._IS_PARAMETER else cost
        problem = self._assembled(
            request, model, region, objectives, cost, substeps, self.scaling.intervals
        )
        return problem._with(given=self.given, grid=grid)

    def _with(self, **fields: Any) -> "Problem":
        """A copy that keeps what is cached, as far as that does not depend on the guess."""
        twin = copy.copy(self)
        for name in ("amplitude", "extended"):
            vars(twin).pop(name, None)
        vars(twin).update(request=self.request, _others=self._others)
        vars(twin).update(fields)
        return twin

    def _try_cost(self, cost: Objective) -> None:
        """A bad function should fail now, and not after the search."""
        cost._require_space(self.model.dims, "cost", "H")
        for readouts in self.readouts:
            cost._quantity._require_setting(readouts.setting)
        readout = cost._readout(self.readouts[0].setting)
        if isinstance(readout, PulseReadout):
            readout.value_and_gradient(self.chain.samples(self.region.guess))

    @cached_property
    def _others(self) -> dict[Grid, "Problem"]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets no request, which may hold functions that cannot be pickled."""
        return vars(self) | {"request": None, "_others": {}}

    @property
    def scaling(self) -> ScaledProblem:
        return self.limit.scaling

    @cached_property
    def stepped(self) -> Model:
        """The model as the kernels take it: on the chain's steps, if there are any."""
        channels, steps = self.chain.channels, self.chain.steps
        return (
            self.model
            if channels is None or steps is None
            else self.model.on_steps(channels, steps)
        )

    @cached_property
    def oscillators(self) -> list[Oscillator]:
        return oscillators_of(self.model.first.terms)

    @property
    def pulse_readouts(self) -> dict[int, PulseReadout]:
        """The objectives that need no propagation."""
        return self.readouts[0].of_pulse

    @cached_property
    def batches(self) -> list[Batch]:
        reading = list(zip(self.kinds, self.readouts, strict=True))
        return self.stepped.batches(reading, self.chain.parameters.stretches is not None)

    @property
    def seconds(self) -> float:
        """An estimate for one evaluation with its Jacobian."""
        return sum(batch.seconds for batch in self.batches)

    @cached_property
    def column_owners(self) -> Array:
        """The objective of each column, or −1 for one that none counts."""
        owners = self.batches[0].owners_at(self.stepped.marked_edges)
        return np.append(owners, np.array([*self.pulse_readouts], int))

    @cached_property
    def rows(self) -> Rows:
        apart = [
            self.model.worst_case and item.member is None and k not in self.pulse_readouts
            for k, item in enumerate(self.objectives)
        ]
        mixing = self.objectives._mixing(self.model.shares)
        return Rows.of(self.objectives, self.column_owners, mixing, np.array(apart))

    @property
    def owners(self) -> Array:
        return self.rows.owners

    @cached_property
    def first_rows(self) -> Array:
        """Of each objective."""
        return np.searchsorted(self.owners, np.arange(len(self.objectives)))

    @cached_property
    def paths(self) -> list[Path]:
        """The rows of values at every edge, if their Jacobians are held as paths."""
        if not all(batch.offers_paths for batch in self.batches):
            return []
        batch = self.batches[0]
        return [
            path
            for index, readout in enumerate(batch.final)
            if readout.inputs.at_edges
            for path in self.rows.paths(index, batch.columns[index])
        ]

    @cached_property
    def batch_roots(self) -> list[Array]:
        """The factor of each member's residuals: the root of its share within its kind."""
        shares = self.model.shares.copy()
        for kind in self.kinds:
            shares[kind] /= shares[kind].sum()
        return [np.sqrt(shares[batch.members, None]) for batch in self.batches]

    @cached_property
    def amplitude(self) -> Amplitude:
        return Amplitude(self.model.first, self.region)

    @property
    def radian(self) -> float:
        return self.region.radian

    @cached_property
    def column_scaling(self) -> tuple[Array, Array]:
        """The factors, and each member's shifts, that take what is read out to scaled values."""
        scaling, owners = self.scaling, self.column_owners
        offsets = np.zeros((len(self.model), len(owners)))
        for batch in self.batches:
            offsets[batch.members, : len(batch.owners)] = batch.offsets
        factors = (scaling.varies * scaling.signs / scaling.scales)[owners]
        shifts = factors * (offsets - scaling.centres[owners])
        # Where the trace is kept, an observable's offset is its centre, and only rounding is left.
        is_centred = scaling.is_linear[owners] & (not self.readouts[0].setting.decays)
        return factors, np.where(is_centred, 0.0, shifts)

    @cached_property
    def entry_places(self) -> Array:
        """Of each member's columns among the entries: batch after batch, and the pulse's last."""
        propagated = len(self.batches[0].owners)
        order = np.argsort(np.concatenate([batch.members for batch in self.batches]))
        places = np.empty((len(order), len(self.column_owners)), int)
        places[:, :propagated] = order[:, None] * propagated + np.arange(propagated)
        places[:, propagated:] = len(order) * propagated + np.arange(len(self.pulse_readouts))
        return places

    def mixer_for(self, entries: Array) -> Mixer:
        """It depends on the entries only where a row chooses its column."""
        if not self.rows.choosing:
            return self._mixer
        columns = self.rows.chosen(entries[self.entry_places])
        return self.rows.mixer(columns, self.entry_places, *self.column_scaling)

    @cached_property
    def beside_paths(self) -> tuple[Array, Any]:
        """The rows that lie on no path, and their matrix for the entries that lie on none."""
        if not self.paths:
            return np.arange(len(self.owners)), None
        rows = np.delete(np.arange(len(self.owners)), np.concatenate([p.rows for p in self.paths]))
        at_edges = self.entry_places[:, np.flatnonzero(self.batches[0].is_at_edges)]
        matrix = self._mixer.matrix
        return rows, dense(matrix[rows][:, np.delete(np.arange(matrix.shape[1]), at_edges.ravel())])

    @cached_property
    def _mixer(self) -> Mixer:
        return self.rows.mixer(self.rows.columns, self.entry_places, *self.column_scaling)

    @cached_property
    def has_residual(self) -> Array:
        """For each objective, whether a residual vanishes where it is at its limit."""
        found = self.scaling.is_linear & self.limit.has_gap_residual
        for row in self.readouts[0].single():
            item, each = self.objectives._items[row], (own.single()[row] for own in self.readouts)
            natural = item._direction == item._quantity._sense
            found[row] |= natural and all(readout.residual is not None for readout in each)
        return found & all(kernel.offers_residuals for kernel in self._kernels)

    @cached_property
    def propagates_hessians(self) -> bool:
        """Whether all kernels offer Hessians, and whether those are worth their time."""
        return self._are_hessians_worthwhile(self._kernels)

    @cached_property
    def has_hessian(self) -> Array:
        """For each objective."""
        found = np.zeros(len(self.objectives), bool)
        plain = self._are_hessians_worthwhile([batch.kernels[0] for batch in self.batches])
        for rows, readout in self.readouts[0].of_final:
            propagated = plain if readout.inputs.is_plain else self.propagates_hessians
            found[rows] = propagated and (readout.is_linear or readout.has_curvature)
        for row, own in self.pulse_readouts.items():
            found[row] = own.has_curvature and self.chain.has_curvature
        return found

    @property
    def _kernels(self) -> list[Kernel]:
        return [kernel for batch in self.batches for kernel in batch.kernels]

    def _are_hessians_worthwhile(self, kernels: list[Kernel]) -> bool:
        ranks = [kernel.hessian_rank for kernel in kernels]
        if None in ranks or not self.chain.has_curvature:
            return False
        rank = sum(filter(None, ranks))
        size = self.stepped.first.angle_per_value.size
        operations = size * min(10.0 * rank**2, 2.0 * rank * size + size**2)
        entries = rank * size
        if self.chain.steps is not None:
            # The Hessian is taken along the tangent of each parameter, and is then a plain matrix.
            count = self.region.guess.size
            operations = size * count * (8.0 * rank + 2 * count) + count**3
            entries = max(rank, count) * size
        return operations <= _HESSIAN_OPERATIONS * self.seconds and entries <= _HESSIAN_ENTRIES

    def require_time(self, seconds: float) -> None:
        """Refuse a problem whose first step would take far longer, since a step is never cut."""
        if self.seconds <= _TIME_MARGIN * seconds:
            return
        model = self.model.first
        raise ValueError(
            f"One step of the search would take about {self.seconds:.2g} s, where "
            f"options['timeout'] allows {seconds:g} s. The system has {model.size:,} levels and "
            f"{len(model.widths):,} slots, its drift turns by {model.given_angle:.2g} rad, and the "
            f"pulse lasts {model.decay:.2g} lifetimes. Check the units of H and c_ops, use a "
            "rotating frame, or set a longer timeout."
        )

    def require_memory(self) -> None:
        for batch in self.batches:
            batch.require_room_for_jacobians()
        size = self.model.size
        values = self.stepped.first.angle_per_value.size
        rows = len(self.owners)
        if self.chain.steps is None:
            rows -= sum(len(path.rows) for path in self.paths)
        if (self.has_residual & ~self.scaling.is_target).any():
            for batch in self.batches:
                columns = max(len(part.vectors) for load in batch.workloads for part in load.inputs)
                rows += 2 * len(batch.members) * columns * size
        require_memory(
            8.0 * (3 * rows * values + 3 * min(rows, values) ** 2),
            f"A Jacobian of {rows} residuals by {values} pulse values",
            "Use fewer slots, fewer levels, or a state of lower rank.",
        )


def _resolving(
    objectives: ParetoObjective, model: Model, tail: float, frequency: float
) -> ParetoObjective:
    return objectives._in_call(
        Call(None, model.edges, list(objectives), tail=tail, frequency=frequency)
    )


def _with_cost(objectives: ParetoObjective, cost: Objective | None) -> ParetoObjective:
    """The objectives, and then any cost."""
    return objectives if cost is None else objectives._with_items([*objectives, cost])
