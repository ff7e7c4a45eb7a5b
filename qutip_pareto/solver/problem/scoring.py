"""The values of a finished pulse, on any grid and in any systems."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...dynamics.batch import Batch, batches_of
from ...dynamics.kernels.model import SlotModel
from ...dynamics.signal import ACCURACY, Converged, Signal
from ...objectives import ParetoObjective
from ...objectives.objective import Call
from ...objectives.readouts import Pulse
from .members import Members


class Scores(NamedTuple):
    """What some members read out, in the user's units.

    Attributes
    ----------
    columns, owners
        Shape (members, columns), and the objective of each column. It is −1 where none counts.
    states
        Each member's final vectors of its initial state, with their global phase.
    vectors
        All final vectors in one row, by which grids are compared.
    """

    columns: Array
    owners: Array
    states: list[Array]
    vectors: Array

    def values(self, others: Array, mixing: Array | None = None) -> Array:
        """Shape (members, m), with the ``others`` for objectives that need no propagation.

        A ``mixing`` of the shape (m, groups, members) gives those of groups instead.
        """
        found = np.array(others)
        for row in set(self.owners.tolist()) - {-1}:
            columns = self.columns[:, self.owners == row]
            # Of the columns of a peak, the highest counts.
            found[:, row] = (columns if mixing is None else mixing[row] @ columns).max(axis=1)
        return found


class Scoring:
    """For samples on some ``times``, after which the members evolve for a ``tail``."""

    def __init__(
        self, members: Members, objectives: ParetoObjective, times: Array, tail: float = 0.0
    ) -> None:
        call = Call(None, times, list(objectives), tail=tail)
        objectives = objectives._with_items(item._in_call(call) for item in objectives)
        self._members = members
        self._has_ties = any(item._quantity._tied for item in objectives)
        self._kinds = members.kinds(objectives)
        self.readouts = [objectives._readouts(members.settings[kind[0]]) for kind in self._kinds]

    def of_slots(self, pulse: Pulse) -> Scores:
        return self._read(self._members.models, pulse, None)

    def of_signal(self, signal: Signal, substeps: int) -> Scores:
        models, pulse, steps = signal.on_steps(self._members.models, substeps, self._has_ties)
        return self._read(models, pulse, steps.marked_edges)

    def of_true_signal(self, signal: Signal) -> Scores:
        """To the accuracy of a result, with a warning where that cannot be had."""
        return self.converged(signal, ACCURACY).checked(ACCURACY)

    def converged(self, signal: Signal, accuracy: float) -> Converged[Scores]:
        def compute(substeps: int) -> tuple[Array, Scores]:
            scores = self.of_signal(signal, substeps)
            return scores.vectors, scores

        return signal.converged(self._members.models, compute, accuracy)

    def _read(self, models: Sequence[SlotModel], pulse: Pulse, edges: Array | None) -> Scores:
        found: dict[int, tuple[Array, Array, Array]] = {}
        for kind, readouts in zip(self._kinds, self.readouts, strict=True):
            for batch in batches_of(models, kind, readouts, False):
                found.update(zip(batch.members, _of_batch(batch, models, pulse), strict=True))
        columns, states, vectors = zip(*(found[k] for k in sorted(found)), strict=True)
        return Scores(np.array(columns), batch.owners_at(edges), list(states), np.hstack(vectors))


def _of_batch(
    batch: Batch, models: Sequence[SlotModel], pulse: Pulse
) -> Iterator[tuple[Array, Array, Array]]:
    """For each member: its columns, its state, and all its final vectors."""
    evolution = batch.evolve(pulse)
    columns = batch.offsets + evolution.values()
    states = evolution.final(batch.readouts.setting.state_inputs)
    # The last edge stands for a value along the way.
    finals = [
        evolution.final(own.inputs)[:, -1] if own.inputs.at_edges else evolution.final(own.inputs)
        for own in batch.final
    ]
    for place, k in enumerate(batch.members):
        state = missing_phase(batch, models[k], pulse) * states[place]
        vectors = [state.ravel(), *(final[place].ravel() for final in finals)]
        yield columns[place], state, np.concatenate(vectors)


def missing_phase(batch: Batch, model: SlotModel, pulse: Pulse) -> complex:
    """The global phase that the kernel has left out."""
    is_whole = batch.keeps_phase or batch.readouts.setting.lossy
    return 1 if is_whole else model.global_phase(pulse.controls, pulse.stretch)
