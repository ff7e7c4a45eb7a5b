"""One pulse, propagated in every member of a model."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..objectives.readouts import Inputs, Samples
from ..objectives.turns import Calibration
from .batch import Batch
from .kernels.model import SlotModel


class Evolved:
    """What ``Model.evaluate`` returns. The ``evolutions``, one for each batch, give derivatives."""

    def __init__(
        self,
        members: Sequence[SlotModel],
        shares: Array,
        batches: list[Batch],
        samples: Samples,
        units: Array | None,
        marked_edges: Array | None,
    ) -> None:
        self.batches = batches
        self.evolutions = [batch.evolve(samples, units) for batch in batches]
        self._members = members
        self._samples = samples
        self._marked_edges = marked_edges
        for index, readout in enumerate(batches[0].final):
            if readout.calibration is not None:
                self._calibrate(index, readout.calibration, shares)

    def _calibrate(self, index: int, calibration: Calibration, shares: Array) -> None:
        """Find the free angles of the readout with this index, in every member."""
        pairs = list(zip(self.batches, self.evolutions, strict=True))
        finals = (evolution.final(batch.final[index].inputs) for batch, evolution in pairs)
        terms = np.array(self._by_member(map(calibration.terms, finals)))
        if calibration.is_shared:
            angles = np.tile(calibration.search.best(shares @ terms), (len(terms), 1))
        else:
            angles = calibration.search.best(terms)
        for batch, evolution in pairs:
            evolution.calibrate(batch.final[index], angles[batch.members])

    def values(self, others: Array, mixing: Array | None = None) -> Array:
        """Each objective's value in the user's units, shape (members, m).

        Objectives that need no propagation keep the values in ``others``. A ``mixing`` of the shape
        (m, groups, members) gives the values of groups of members instead.
        """
        pairs = zip(self.batches, self.evolutions, strict=True)
        read = np.array(self._by_member(batch.offsets + own.values() for batch, own in pairs))
        owners = self.batches[0].owners_at(self._marked_edges)
        found = np.array(others, float)
        for row in set(owners.tolist()) - {-1}:
            columns = read[:, owners == row]
            # Of the columns of a peak, the highest counts.
            found[:, row] = (columns if mixing is None else mixing[row] @ columns).max(axis=1)
        return found

    def finals(self, inputs: Inputs | None = None) -> list[Array]:
        """Each member's final vectors with their global phase: by default, those of its state."""
        found = self._by_member(
            own.final(inputs or batch.readouts.setting.state_inputs)
            for batch, own in zip(self.batches, self.evolutions, strict=True)
        )
        return [phase * final for phase, final in zip(self._phases, found, strict=True)]

    @cached_property
    def vectors(self) -> Array:
        """All final vectors in one row, by which two grids are compared."""
        parts = [final.ravel() for final in self.finals()]
        for batch, evolution in zip(self.batches, self.evolutions, strict=True):
            for readout in batch.final:
                final = evolution.final(readout.inputs)
                # The last edge stands for a value along the way.
                final = final[:, -1] if readout.inputs.at_edges else final
                parts.append(final.ravel())
        return np.concatenate(parts)

    def propagator(self) -> Array | None:
        """That of the first member, if its kernel has formed it anyway."""
        matrix = self.evolutions[0].propagator()
        return None if matrix is None else self._phases[0] * matrix

    def remark(self, name: str) -> tuple[int, Array] | None:
        """The first objective that reports a quantity, and that quantity in each member."""
        remarks = self._remarks
        for row in sorted(row for row, own in remarks[0].items() if name in own):
            return row, np.array(self._by_member(each[row][name] for each in remarks))
        return None

    @cached_property
    def _remarks(self) -> list[dict[int, dict[str, Array]]]:
        return [evolution.remarks() for evolution in self.evolutions]

    @cached_property
    def _phases(self) -> list[complex]:
        """For each member, the global phase that its kernel has left out."""
        controls, _, stretch = self._samples
        return self._by_member(
            [1.0] * len(batch.members)
            if batch.keeps_phase or batch.readouts.setting.lossy
            else [self._members[k].global_phase(controls, stretch) for k in batch.members]
            for batch in self.batches
        )

    def _by_member(self, of_batches: Iterable[Any]) -> list[Any]:
        """From the items of each batch, to a list in the order of the members."""
        items = [item for own in of_batches for item in own]
        order = np.argsort(np.concatenate([batch.members for batch in self.batches]))
        return [items[place] for place in order]
