"""The measurements of a closed loop. Replaying them is how it resumes."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..core.arrays import Array, frozen
from ..measurement import Estimate, MeasurementPlan
from ..measurement.counts import Counts
from ..objectives.collection import Weights
from ..solver.runtime.checkpoint import Checkpoint

Measured: TypeAlias = Counts | Estimate | Mapping[str, Weights]

_COLUMNS = ("controls", "values", "errors")


class Entry(NamedTuple):
    """``systematic`` is the part of the squared errors that all entries share."""

    controls: Array
    values: Array
    errors: Array
    systematic: Array
    time: int


class MeasurementLog:
    """All measurements in their order, kept in a checkpoint."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._checkpoint = checkpoint
        saved = checkpoint.entries.get("logbook", dict.fromkeys(_COLUMNS, ()))
        systematic = saved.get("systematic", np.zeros_like(saved["errors"]))
        columns = *(saved[column] for column in _COLUMNS), systematic, range(len(systematic))
        self._rows = [Entry(*row) for row in zip(*columns, strict=True)]
        self._unused = list(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def calibration(self) -> Array | None:
        """The counts from which the readout errors are known."""
        return self._checkpoint.entries.get("calibration")

    def add_calibration(self, counts: Array | None) -> None:
        self._checkpoint.entries["calibration"] = counts
        self._checkpoint.write()

    def add(self, controls: Array, values: Array, errors: Array, systematic: Array) -> None:
        self._rows.append(Entry(controls, values, errors, systematic, len(self)))
        self._unused.append(self._rows[-1])
        if self._checkpoint.active:
            shared = {"systematic": np.array([row.systematic for row in self._rows])}
            self._checkpoint.entries["logbook"] = self.history(controls.shape, len(values)) | shared
            self._checkpoint.write()

    def take(self, controls: Array) -> Entry | None:
        """The next measurement that is not used yet, if it is of this pulse."""
        reach = 1e-7 * np.abs(controls).max()
        if self._unused and np.abs(self._unused[0].controls - controls).max() <= reach:
            return self._unused.pop(0)
        return None

    def take_all(self) -> list[Entry]:
        """The measurements that are not used yet."""
        rows = self._unused
        self._unused = []
        return rows

    def history(self, shape: tuple[int, ...], count: int) -> dict[str, Array]:
        shapes = shape, (count,), (count,)
        return {
            column: frozen(np.reshape([row[k] for row in self._rows], (-1, *shapes[k])))
            for k, column in enumerate(_COLUMNS)
        }


def read_answer(measured: Any, plan: MeasurementPlan) -> tuple[Array, Array, Array]:
    """Values, errors and systematic variances, from whatever an experiment returns."""
    systematic: Array = np.zeros(len(plan.observables))
    if has_values(measured):
        if "errors" not in measured:
            raise ValueError("measured has 'values' but no 'errors'. Give one standard error each.")
        values = measured["values"]
        errors = measured["errors"]
        single = np.ndim(errors) == 0 and not isinstance(errors, Mapping)
        errors = [errors] * len(plan.observables) if single else errors
    else:
        estimate = measured if isinstance(measured, Estimate) else plan.estimate(measured)
        values = estimate.values
        errors = estimate.errors
        systematic = estimate._systematic + 0 * values
    values = plan.observables._vector(values, "measured['values']")
    errors = plan.observables._vector(errors, "measured['errors']")
    if errors.min() < 0:
        raise ValueError("measured['errors'] must not be negative.")
    return values, errors, systematic


def has_values(measured: Any) -> bool:
    """True if an experiment has returned values of its own, and not counts."""
    return hasattr(measured, "keys") and "values" in measured
