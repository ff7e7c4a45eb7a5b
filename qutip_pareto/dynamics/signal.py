"""The continuous signal that one pulse gives the system."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..core.arrays import Array
from ..core.grids import middles, slots_at, time_rounding
from ..core.piecewise import Piecewise
from ..core.ties import Tie
from ..core.warnings import warn_caller
from ..objectives.readouts import Inputs, Pulse
from .batch import evolved
from .controls.magnus import ORDER
from .controls.timing import Timing
from .kernels.model import SlotModel
from .modulation import Modulated
from .steps import Channels, Steps
from .terms import Terms

# A short piece of a slot gets the steps of this share of it, since it has a feature to itself.
_LEAST_SHARE = 1 / 8
# Of a slot: breaks that are nearer than this are one.
_SAME_TIME = 1e-10
_MOST_PIECES = 2**16
# Of the states and the propagator that a result reports.
ACCURACY = 1e-9
# The steps are limited to so many in all, unless that leaves fewer than so many in a slot.
_MOST_STEPS = 2**17
_ALWAYS_ALLOWED = 16
_MOST_REFINEMENTS = 8
# Far from convergence, an error does not tell how many steps are needed.
_MOST_RATIO = 16


Found = TypeVar("Found")


class Converged(NamedTuple, Generic[Found]):
    """What was ``found`` with so many ``substeps``, and the ``error`` of its final vectors."""

    found: Found
    substeps: int
    error: float

    def checked(self, accuracy: float) -> Found:
        if self.error > accuracy**0.5:
            warn_caller(
                f"The signal cannot be followed: with {self.substeps} steps in a slot, the final "
                f"state is still uncertain by {self.error:.1e}. Use a rotating frame."
            )
        return self.found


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
    """

    function: Piecewise
    edges: Array
    samples: int
    substeps: int = 1

    @classmethod
    def of_staircase(cls, controls: Array, edges: Array) -> "Signal":
        elapsed = edges - edges[0]
        return cls(Piecewise(elapsed, controls[:, :, None]), elapsed, controls.shape[1])

    @property
    def duration(self) -> float:
        """That of the samples."""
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

    def on_steps(
        self, models: Sequence[SlotModel], substeps: int, has_ties: bool = False
    ) -> tuple[list[SlotModel], Pulse, Steps]:
        """The models and the pulse of about so many steps in a slot, with edges on all breaks."""
        steps = self._steps([own for model in models for own in model.terms.modulated], substeps)
        channels = Channels(models, has_ties=has_ties)
        nodes = steps.nodes(1.0)
        values = channels.link(nodes, self.duration).at(self.function(nodes.times)).values
        finer = channels.models(steps)
        return finer, Pulse(values, finer[0].edges), steps

    def converged(
        self,
        models: Sequence[SlotModel],
        compute: Callable[[int], tuple[Array, Found]],
        accuracy: float,
    ) -> "Converged[Found]":
        """What is computed with ever more substeps, until its final vectors have an accuracy."""
        coarse = max(self.substeps, self._pieces_in_a_slot(models))
        most = max(most_substeps(len(self.edges) - 1), 2 * coarse)
        before = compute(coarse)[0]
        ratio = 2.0
        for _ in range(_MOST_REFINEMENTS):
            fine = min(math.ceil(ratio * coarse), most)
            vectors, found = compute(fine)
            error = float(np.abs(vectors - before).max()) / ((fine / coarse) ** ORDER - 1)
            if error <= accuracy or 2 * fine > most:
                break
            ratio = np.clip((2 * error / accuracy) ** (1 / ORDER), 2, _MOST_RATIO)
            coarse = fine
            before = vectors
        return Converged(found, fine, error)

    def unitary(self, model: SlotModel) -> Array:
        """The propagator of a closed system."""
        identity = np.eye(model.size, dtype=complex)

        def compute(substeps: int) -> tuple[Array, Array]:
            (finer,), pulse, _ = self.on_steps([model], substeps)
            matrix = evolved(finer, pulse, Inputs(identity, identity)).T
            matrix = finer.global_phase(pulse.controls) * matrix
            return matrix, matrix

        return self.converged([model], compute, ACCURACY).checked(ACCURACY)

    def with_ties_followed(self, model: SlotModel) -> Terms:
        """A member's terms, in which those that are tied have become functions of time."""
        terms = model.terms
        coefficients = model.coefficients[len(terms.controls) : model.drift_index]
        followed = [
            Modulated(term.op, self._tabulated(tie), None)
            for term, tie in zip(terms.tied, coefficients, strict=True)
            if isinstance(tie, Tie)
        ]
        idle = tuple(replace(term, coefficient=np.zeros(self.samples)) for term in terms.tied)
        return replace(terms, tied=idle, modulated=(*terms.modulated, *followed))

    def content(self) -> dict[str, Any]:
        own = {"edges": self.edges, "samples": self.samples, "substeps": self.substeps}
        return own | {"function": self.function.content()}

    @classmethod
    def restored(cls, content: dict[str, Any]) -> "Signal":
        function = Piecewise(**content["function"])
        return cls(function, content["edges"], content["samples"], content["substeps"])

    def _pieces_in_a_slot(self, models: Sequence[SlotModel]) -> int:
        """About how many features the signal and the carriers have there."""
        breaks = self._breaks([own for model in models for own in model.terms.modulated])
        return round((len(breaks) - 1) / (len(self.edges) - 1))

    def _tabulated(self, tie: Tie) -> Piecewise:
        breaks = self.function.breaks
        return Piecewise.fit(partial(self._tied, tie), breaks, len(breaks) + _MOST_PIECES)

    def _tied(self, tie: Tie, times: Array) -> Array:
        return tie(self.function(times))[None]

    def _breaks(self, modulated: Sequence[Modulated]) -> Array:
        """The edges, and between them the breaks of the signal and of the carriers."""
        edges = self.edges
        tables = {own.carrier.digest: own.breaks(self.duration) for own in modulated}
        inner = np.unique(np.concatenate([self.function.breaks, *tables.values()]))
        inner = inner[(inner > 0) & (inner < edges[-1])]
        slots = np.searchsorted(edges, inner, side="right") - 1
        earlier = np.maximum(np.append(0, inner[:-1]), edges[slots])
        distances = np.minimum(inner - earlier, edges[slots + 1] - inner)
        return np.union1d(edges, inner[distances > _SAME_TIME * np.diff(edges)[slots]])

    def _steps(self, modulated: Sequence[Modulated], substeps: int) -> Steps:
        breaks = self._breaks(modulated)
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
