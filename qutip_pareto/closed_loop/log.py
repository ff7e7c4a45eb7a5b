"""The measurements of a closed loop. Replaying them is how it resumes."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Array, frozen
from ..measurement import Estimate, MeasurementPlan
from ..measurement.counts import Counts
from ..objectives.collection import Weights
from ..solver.runtime.checkpoint import Checkpoint

Measured: TypeAlias = Counts | Estimate | Mapping[str, Weights]

_COLUMNS = ("controls", "values", "errors")


class MeasurementLog:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self._checkpoint = checkpoint
        saved = checkpoint.entries.get("logbook", dict.fromkeys(_COLUMNS, ()))
        self._rows = list(zip(*(saved[column] for column in _COLUMNS), strict=True))
        self._unused = list(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, controls: Array, values: Array, errors: Array) -> None:
        self._rows.append((controls, values, errors))
        self._unused.append(self._rows[-1])
        if self._checkpoint.active:
            self._checkpoint.entries["logbook"] = self.history(controls.shape, len(values))
            self._checkpoint.write()

    def take(self, controls: Array) -> tuple[Array, Array] | None:
        """The values and errors of the first measurement of this pulse that is not used yet."""
        for index, (known, values, errors) in enumerate(self._unused):
            if np.abs(known - controls).max() <= 1e-7 * np.abs(controls).max():
                del self._unused[index]
                return values, errors
        return None

    def take_all(self) -> list[tuple[Array, Array, Array]]:
        """The measurements that are not used yet."""
        rows, self._unused = self._unused, []
        return rows

    def history(self, shape: tuple[int, ...], count: int) -> dict[str, Array]:
        shapes = shape, (count,), (count,)
        return {
            column: frozen(np.reshape([row[k] for row in self._rows], (-1, *shapes[k])))
            for k, column in enumerate(_COLUMNS)
        }


def read_answer(measured: Any, plan: MeasurementPlan) -> tuple[Array, Array]:
    """Values and their errors, from whatever an experiment returns."""
    if hasattr(measured, "keys") and "values" in measured:
        if "errors" not in measured:
            raise ValueError("measured has 'values' but no 'errors'. Give one standard error each.")
        values, errors = measured["values"], measured["errors"]
        single = np.ndim(errors) == 0 and not isinstance(errors, Mapping)
        errors = [errors] * len(plan.observables) if single else errors
    else:
        estimate = measured if isinstance(measured, Estimate) else plan.estimate(measured)
        values, errors = estimate.values, estimate.errors
    values = plan.observables._vector(values, "measured['values']")
    errors = plan.observables._vector(errors, "measured['errors']")
    if errors.min() < 0:
        raise ValueError("measured['errors'] must not be negative.")
    return values, errors
