"""The forward model: systems with their initial states. It alone propagates."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, hermitian_part
from ..core.coefficients import Args
from ..core.grids import means_on
from ..core.memory import require_memory
from ..core.operators import require_dense, require_space, spectral_range
from ..core.state import initial_state
from ..core.threads import small_matrix_threads
from ..core.truncation import enclosing, resized
from ..core.warnings import warn_caller
from ..objectives import ParetoObjective
from ..objectives.fidelities import hermitian_basis, superoperator
from ..objectives.objective import Call
from ..objectives.readouts import FinalVectors, Inputs, Readouts, Samples, Setting
from .batch import Batch, batches_of
from .controls.magnus import ORDER
from .controls.parameters import Block, static_key
from .evolved import Evolved
from .kernels.model import SlotModel
from .settings import settings_for
from .signal import Signal, most_substeps
from .steps import Channels, Steps
from .terms import Term, Terms

# The error that steps may leave in the states and the propagator of a result.
ACCURACY = 1e-9
_MOST_REFINEMENTS = 8
# Far from convergence, an error does not tell how many steps are needed.
_MOST_RATIO = 16

# For each group of members that read out the same: their numbers, and their readouts.
Reading = list[tuple[Array, Readouts]]


@dataclass(eq=False)
class Model:
    """One or more *members*, each a system with an initial state, on the slots between ``edges``.

    Attributes
    ----------
    terms
        Those of each member in its own space, with their values in each slot. A Hamiltonian
        ``repeats`` once for each of several initial states.
    states
        The members take these in turn. None serves where only gates count.
    shares
        The weight of each member in a mean. In the ``worst_case``, the worst member counts instead.
    are_listed
        True if a result has a tuple with an entry for each member.
    """

    terms: Sequence[Terms]
    edges: Array
    states: Sequence[Qobj | None] = (None,)
    shares: Array = field(default_factory=lambda: np.ones(1))
    worst_case: bool = False
    are_listed: bool = False
    repeats: int = 1
    # On steps, the edges at which a value along the way counts. On slots, all do.
    marked_edges: Array | None = None

    def __len__(self) -> int:
        return len(self.terms)

    @cached_property
    def dims(self) -> Any:
        """The space that encloses those of all members."""
        return enclosing([terms.dims for terms in self.terms])

    @property
    def size(self) -> int:
        return self.dims.shape[0]

    @cached_property
    def members(self) -> list[SlotModel]:
        """Each member in arrays, with its levels padded to ``dims``."""
        distinct = {id(terms): terms for terms in self.terms}
        built = {key: SlotModel(self.edges, own.padded(self.dims)) for key, own in distinct.items()}
        return [built[id(terms)] for terms in self.terms]

    @property
    def first(self) -> SlotModel:
        return self.members[0]

    @cached_property
    def settings(self) -> list[Setting]:
        """How each member's state evolves. Members that begin alike share one."""
        is_padded = any(terms.dims != self.dims for terms in self.terms)
        given = [resized(state, self.dims) if is_padded else state for state in self.states]
        states = [initial_state(state, self.dims) for state in given]
        for state in filter(lambda own: own is not None, given):
            require_space(state, "rho0", self.dims, "H")
        return settings_for(states, self.terms) * (len(self) // len(states))

    def state(self, member: int) -> Qobj | None:
        return self.states[member % len(self.states)]

    def listed(self, items: Sequence[Any]) -> Any:
        """An item for each member as a result gives it: a tuple, or the only one."""
        return tuple(items) if self.are_listed else items[0]

    def guess(self, terms: Terms, args: Args, rng: np.random.Generator) -> Array:
        """The guesses in the ``terms`` of the first member, with a random pulse for each None."""
        guess = np.zeros(self.first.angle_per_value.shape)
        if any(term.coefficient is None for term in terms.controls):
            is_padded = self.terms[0].dims != self.dims
            own = SlotModel(self.edges, self.terms[0]) if is_padded else self.first
            guess = own.random_controls(rng)
        for row, term in zip(guess, terms.controls, strict=True):
            if term.coefficient is not None:
                row[:] = term.sample(self.edges, args)
        return guess

    def kinds(self, objectives: Sequence[Any]) -> list[Array]:
        """The members in groups, within which neither states nor objectives tell them apart."""
        named = {item.member for item in objectives}
        are_apart = any(item._quantity._READS_SYSTEM for item in objectives)
        groups: dict[object, list[int]] = {}
        for k, setting in enumerate(self.settings):
            groups.setdefault(k if are_apart or k in named else setting, []).append(k)
        return [*map(np.array, groups.values())]

    def reading(self, objectives: ParetoObjective, kinds: list[Array]) -> Reading:
        """The readouts of each kind. Their setting shows the objectives its first member."""
        settings = [
            replace(
                self.settings[own[0]],
                system=self.terms[own[0]].padded(self.dims),
                lifetimes=max(self.members[k].decay for k in own),
                members=len(self),
                worst_case=self.worst_case,
            )
            for own in kinds
        ]
        return list(zip(kinds, map(objectives._readouts, settings), strict=True))

    def batches(self, reading: Reading, has_free_duration: bool = False) -> list[Batch]:
        """The members with their readouts and their kernels, ready for many evaluations."""
        return [
            own for kind in reading for own in batches_of(self.members, *kind, has_free_duration)
        ]

    def evaluate(
        self,
        signal: Samples | Signal,
        objectives: ParetoObjective | Inputs | list[Batch],
        units: Array | None = None,
    ) -> Evolved:
        """Propagate a pulse, and read out some objectives.

        Samples are propagated exactly. A continuous signal gets as many steps as ``ACCURACY``
        needs. In place of objectives it takes plain vectors, or the ``batches`` of an earlier
        call. Derivatives are by the samples divided by any ``units``.
        """
        if isinstance(objectives, list):
            assert isinstance(signal, Samples)
            return Evolved(self.members, self.shares, objectives, signal, units, self.marked_edges)
        if isinstance(signal, Samples):
            batches = self.batches(self._reading_of(objectives), signal.stretch is not None)
            return self.evaluate(signal, batches, units)
        evolved, substeps, error = self.converged(signal, objectives, ACCURACY)
        if error > ACCURACY**0.5:
            warn_caller(
                f"The signal cannot be followed: with {substeps} steps in a slot, the final "
                f"state is still uncertain by {error:.1e}. Use a rotating frame."
            )
        return evolved

    def converged(
        self, signal: Signal, objectives: ParetoObjective | Inputs, accuracy: float
    ) -> tuple[Evolved, int, float]:
        """Evaluate on ever more steps, until the final vectors have an accuracy.

        It also returns the steps in a slot, and the error that they leave.
        """
        coarse = max(signal.substeps, signal.pieces_in_a_slot(self.members))
        most = max(most_substeps(len(signal.edges) - 1), 2 * coarse)
        model, samples = self.following(signal, coarse, objectives)
        reading = model._reading_of(objectives)
        before = model.evaluate(samples, model.batches(reading)).vectors
        ratio = 2.0
        for _ in range(_MOST_REFINEMENTS):
            fine = min(math.ceil(ratio * coarse), most)
            model, samples = self.following(signal, fine, objectives)
            evolved = model.evaluate(samples, model.batches(reading))
            error = float(np.abs(evolved.vectors - before).max()) / ((fine / coarse) ** ORDER - 1)
            if error <= accuracy or 2 * fine > most:
                break
            ratio = np.clip((2 * error / accuracy) ** (1 / ORDER), 2, _MOST_RATIO)
            coarse = fine
            before = evolved.vectors
        return evolved, fine, error

    def needed_substeps(self, signal: Signal, objectives: ParetoObjective, accuracy: float) -> int:
        """The fewest steps in a slot that give the final vectors an accuracy."""
        _, substeps, error = self.converged(signal, objectives, accuracy)
        needed = math.ceil(substeps * (error / accuracy) ** (1 / ORDER))
        return min(max(needed, 1), most_substeps(len(signal.edges) - 1))

    def following(
        self, signal: Signal, substeps: int, objectives: ParetoObjective | Inputs
    ) -> tuple["Model", Samples]:
        """The model and the samples for about so many steps in each slot of a signal."""
        steps = signal.steps(self.members, substeps)
        items = () if isinstance(objectives, Inputs) else objectives
        channels = Channels(self.members, has_ties=any(item._quantity._tied for item in items))
        nodes = steps.nodes({})
        values = channels.link(nodes, signal.duration).at(signal.function(nodes.times)).values
        model = self.on_steps(channels, steps)
        return model, Samples(values, model.first.edges)

    def on_steps(self, channels: Channels, steps: Steps) -> "Model":
        """The same members, with the halves of some steps as their slots."""
        twin = copy.copy(self)
        twin.settings = self.settings
        twin.members = channels.models(steps)
        twin.marked_edges = steps.marked_edges
        return twin

    def with_statics(self, values: Mapping[str, float]) -> "Model":
        """With the static terms as constant ones, at these values by name."""
        if not self.terms[0].statics:
            return self
        return replace(self, terms=[terms.with_statics(values) for terms in self.terms])

    def static_blocks(self) -> list[Block]:
        """The parameter of each static term. Its unit is as strong as that of the duration."""
        first = self.first
        blocks = []
        for term in self.terms[0].statics:
            angle = first.duration * np.ptp(spectral_range(Term.checked("H", term.op).matrix)) / 2
            unit = len(first.widths) ** 0.5 / (angle or 1)
            blocks.append(Block(static_key(term.name), term.value, term.low, term.high, unit))
        return blocks

    def without_loss(self) -> "Model":
        """The same members as closed systems. A decay in the drift stays."""
        terms = [replace(own, c_ops=(), liouvillians=(), rated=()) for own in self.terms]
        twin = replace(self, terms=terms)
        closed = {own: replace(own, lossy=False) for own in self.settings}
        twin.settings = [closed[own] for own in self.settings]
        return twin

    def on_grid(self, edges: Array) -> "Model":
        """The same members on other slots, which may end later.

        What is given by slot becomes its mean. After the old slots, fixed terms are zero and losses
        keep their last rates.
        """
        longer = np.append(self.edges, max(edges[-1], self.edges[-1]) + np.ptp(self.edges))

        def moved(term: Any, goes_on: bool) -> Any:
            values = np.append(term.coefficient, goes_on * term.coefficient[-1])
            return replace(term, coefficient=means_on(values[None], longer, edges)[0])

        terms = [
            replace(
                own,
                fixed=tuple(moved(term, False) for term in own.fixed),
                rated=tuple(moved(loss, True) for loss in own.rated),
            )
            for own in self.terms
        ]
        return replace(self, terms=terms, edges=edges)

    def stretched(self, edges: Array) -> "Model":
        """The same members on as many slots, which are all longer or shorter by one factor."""
        if np.array_equal(edges, self.edges):
            return self
        stretch = np.ptp(edges) / np.ptp(self.edges)
        terms = [
            replace(own, rated=tuple(loss.stretched(edges[0], stretch) for loss in own.rated))
            for own in self.terms
        ]
        return replace(self, terms=terms, edges=edges)

    def with_ties_sampled(self, controls: Array, signal: Signal | None) -> "Model":
        """With the values of its tied terms for one pulse, in place of the user's functions."""
        if not any(own.tied for own in self.terms):
            return self
        pairs = zip(self.terms, self.members, strict=True)
        if signal is not None:
            return replace(self, terms=[signal.with_ties_followed(*pair) for pair in pairs])
        count = len(controls)
        terms = [
            own.with_tied_values(member.slot_values(controls)[count : member.drift_index])
            for own, member in pairs
        ]
        return replace(self, terms=terms)

    def propagator(self, signal: Samples | Signal, member: int = 0) -> Qobj:
        """One member's U(T) with its global phase or, if it is open, its superoperator."""
        terms = self.terms[member]
        alone = self if len(self) == 1 and self.states[0] is None else Model([terms], self.edges)
        size = alone.size
        if terms.is_open:
            require_memory(16.0 * 100 * size**4, "The superoperator", "Replay states with mesolve.")
            inputs = Inputs(hermitian_basis(np.eye(size)))
        else:
            require_dense(size, "The propagator")
            identity = np.eye(size, dtype=complex)
            inputs = Inputs(identity, identity)
        with small_matrix_threads(size):
            (final,) = alone.evaluate(signal, inputs).finals(inputs)
        return superoperator(final, terms.dims) if terms.is_open else Qobj(final.T, dims=terms.dims)

    def final_states(self, evolved: Evolved) -> list[Qobj]:
        """Each member's final state, in its own space."""
        found = []
        for terms, setting, final in zip(self.terms, self.settings, evolved.finals(), strict=True):
            if setting.lossy:
                density = hermitian_part(final.reshape(self.size, self.size))
                state = Qobj(density, dims=self.dims, isherm=True)
            else:
                state = setting.state.evolved(final.T)
            found.append(resized(state, terms.dims))
        return found

    def _reading_of(self, objectives: ParetoObjective | Inputs) -> Reading:
        """For objectives that may have been written for another duration."""
        if isinstance(objectives, Inputs):
            readouts = Readouts(self.settings[0], [], {}).plus(0, FinalVectors(objectives))
            return [(np.arange(len(self)), readouts)]
        objectives = objectives._in_call(Call(None, self.first.edges, list(objectives)))
        return self.reading(objectives, self.kinds(list(objectives)))
