"""The continuous signal that one pulse gives the system."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.grids import middles, slots_at, subdivided, time_rounding
from ..core.piecewise import Piecewise
from ..core.ties import Tie
from .controls.timing import Nodes, Timing
from .controls.transfer import Transfer
from .controls.wiring import Wiring
from .kernels.model import SlotModel, slot_widths
from .modulation import Modulated
from .steps import Steps
from .terms import Terms

# A short piece of a slot gets the steps of this share of it, since it has a feature to itself.
_LEAST_SHARE = 1 / 8
# Of a slot: breaks that are nearer than this are one.
_SAME_TIME = 1e-10
_MOST_PIECES = 2**16
# A signal is tabulated in so many pieces beyond one for each slot. Behind a filter, every slot is
# cut alike, and into no more than the second number.
_MOST_SIGNAL_PIECES = 2**15
_MOST_IN_A_SLOT = 64
# A function is searched for narrow features at so many times.
_PROBES = 2**13
# The steps are limited to so many in all, unless that leaves fewer than so many in a slot.
_MOST_STEPS = 2**17
_ALWAYS_ALLOWED = 16


def most_substeps(slots: int) -> int:
    return max(_MOST_STEPS // slots, _ALWAYS_ALLOWED)


@dataclass(frozen=True, eq=False)
class Signal:
    """A ``function`` with a row for each control, of the time since the start.

    Attributes
    ----------
    edges
        Those of the ``samples`` slots, and then of the slots of any tail.
    substeps
        How many steps in a slot the search took.
    is_filtered
        True if it comes from samples that have passed a filter.
    """

    function: Piecewise
    edges: Array
    samples: int
    substeps: int = 1
    is_filtered: bool = False

    @classmethod
    def of_function(
        cls, function: Callable[[Array], Array], edges: Array, substeps: int
    ) -> "Signal":
        """For a function that gives a row for each control, at an array of times."""
        probes = middles(subdivided(edges, max(_PROBES // len(edges), 1)))
        table = Piecewise.fit_with_probes(function, edges, len(edges) + _MOST_SIGNAL_PIECES, probes)
        return cls(table, edges, len(edges) - 1, substeps)

    @classmethod
    def of_samples(
        cls, controls: Array, wiring: Wiring, steps: Steps, scalars: Mapping[str, float]
    ) -> "Signal":
        """For samples behind filters. All slots are cut alike, since a filter gives all at once."""
        timing = steps.timing

        def at_shares(shares: Array) -> Array:
            values = wiring.link(Nodes(timing, shares, scalars)).at(controls).values
            return values.reshape(len(values), timing.slot_count, len(shares))

        most = int(np.clip(8 * _MOST_SIGNAL_PIECES // timing.slot_count, 8, _MOST_IN_A_SLOT))
        table = Piecewise.fit(at_shares, np.array([0.0, *steps.kinks, 1.0]), most)
        nodes = Nodes(timing, table.breaks[:-1], scalars)
        coefficients = table.coefficients.reshape(len(controls), -1, table.coefficients.shape[-1])
        function = Piecewise(np.append(nodes.times, nodes.edges[-1]), coefficients, table.error)
        return cls(function, nodes.edges, timing.sample_count, steps.substeps, wiring.has_filters)

    @classmethod
    def behind(
        cls, filters: Transfer | Wiring, controls: Array, edges: Array, tail: float | None = None
    ) -> "Signal":
        """For any samples behind the user's filters, with their own ``tail`` by default."""
        widths = slot_widths(edges)
        wiring = filters
        if not isinstance(wiring, Wiring):
            wiring = Wiring(wiring, len(controls), float(widths.sum()), len(widths), tail=tail)
        wiring.require_sample_period(widths)
        steps = Steps.of(Timing.of(widths, wiring.tail), wiring.kinks(widths))
        guesses: dict[str, Any] = {block.name: block.guess for block in wiring.blocks}
        return cls.of_samples(controls, wiring, steps, guesses)

    @classmethod
    def of_staircase(cls, controls: Array, edges: Array) -> "Signal":
        elapsed = edges - edges[0]
        return cls(Piecewise(elapsed, controls[:, :, None]), elapsed, controls.shape[1])

    @property
    def duration(self) -> float:
        """The length of the samples, without the tail."""
        return float(self.edges[self.samples])

    @property
    def tail(self) -> float:
        """How long it goes on after the samples."""
        return float(self.edges[-1]) - self.duration

    @property
    def is_staircase(self) -> bool:
        return self.function.coefficients.shape[-1] == 1

    def until(self, end: float) -> "Signal":
        """With silence after its tail, if that ends earlier."""
        if end <= self.edges[-1] + time_rounding(self.edges):
            return self
        return replace(self, function=self.function.padded(end), edges=np.append(self.edges, end))

    def with_ties_followed(self, terms: Terms, model: SlotModel) -> Terms:
        """A member's terms, in which those that are tied have become functions of time."""
        coefficients = model.coefficients[len(terms.controls) : model.drift_index]
        followed = [
            Modulated(term.op, self._tabulated(tie), None)
            for term, tie in zip(terms.tied, coefficients, strict=True)
            if isinstance(tie, Tie)
        ]
        idle = terms.with_tied_values(np.zeros((len(terms.tied), self.samples)))
        return replace(idle, modulated=(*terms.modulated, *followed))

    def content(self) -> dict[str, Any]:
        own = {"edges": self.edges, "samples": self.samples, "substeps": self.substeps}
        return own | {"function": self.function.content(), "is_filtered": self.is_filtered}

    @classmethod
    def restored(cls, content: dict[str, Any]) -> "Signal":
        function = Piecewise(**content["function"])
        return cls(
            function,
            content["edges"],
            content["samples"],
            content["substeps"],
            content["is_filtered"],
        )

    def pieces_in_a_slot(self, models: Sequence[SlotModel]) -> int:
        """About how many features the signal and the members' carriers have in a slot."""
        breaks = self._breaks(models)
        return round((len(breaks) - 1) / (len(self.edges) - 1))

    def _tabulated(self, tie: Tie) -> Piecewise:
        breaks = self.function.breaks
        return Piecewise.fit(partial(self._tied, tie), breaks, len(breaks) + _MOST_PIECES)

    def _tied(self, tie: Tie, times: Array) -> Array:
        return tie(self.function(times))[None]

    def _breaks(self, models: Sequence[SlotModel]) -> Array:
        """The edges, and between them the breaks of the signal and of the carriers."""
        edges = self.edges
        modulated = [own for model in models for own in model.terms.modulated]
        tables = {own.carrier.digest: own.breaks(self.duration) for own in modulated}
        inner = np.unique(np.concatenate([self.function.breaks, *tables.values()]))
        inner = inner[(inner > 0) & (inner < edges[-1])]
        slots = np.searchsorted(edges, inner, side="right") - 1
        earlier = np.maximum(np.append(0, inner[:-1]), edges[slots])
        distances = np.minimum(inner - earlier, edges[slots + 1] - inner)
        return np.union1d(edges, inner[distances > _SAME_TIME * np.diff(edges)[slots]])

    def steps(self, models: Sequence[SlotModel], substeps: int) -> Steps:
        """About so many steps in each slot, with an edge on every break."""
        breaks = self._breaks(models)
        widths = np.diff(breaks)
        slots = slots_at(self.edges, middles(breaks)).clip(0, len(self.edges) - 2)
        least = np.minimum(1 / np.bincount(slots)[slots], _LEAST_SHARE)
        shares = np.maximum(widths / np.diff(self.edges)[slots], least)
        counts = np.ceil(substeps * shares * (1 - _SAME_TIME)).astype(int)
        firsts = np.cumsum([0, *counts])
        edges = np.interp(np.arange(firsts[-1] + 1), firsts, breaks)
        parents = np.repeat(slots, counts).clip(max=self.samples - 1)
        marks = firsts[np.searchsorted(breaks, self.edges)]
        return Steps(Timing(edges, np.empty(0)), 1, parents, marks)
