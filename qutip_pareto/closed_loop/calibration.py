"""Measuring an apparatus's readout errors, with no other means than a closed loop has."""

from typing import Any

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, dagger
from ..measurement import MeasurementPlan
from ..measurement.confusion import LEAST_CONTRAST, Confusion
from ..measurement.counts import read_counts
from ..objectives.readouts import Samples
from ..solver.problem.problem import Problem

# Its error does not average out in the final measurements, so it takes the shots of several.
_MORE_SHOTS = 10
_REMEDY = "Measure the confusion matrix yourself, and pass it as readout."


class Calibration:
    """Without a pulse, a stationary initial state stays as it is, however wrong the model.

    Its eigenbasis in each cyclic order then sends known chances into the detector.
    """

    def __init__(self, problem: Problem, shots: int) -> None:
        state = problem.model.settings[0].state
        region = problem.region
        self.controls = np.zeros(region.unit.shape)
        least = region.chain.samples(region.nearest(self.controls)).controls
        if np.abs(least / region.unit).max() > 1e-9:
            raise ValueError(f"readout='calibrate' sends no field, which bounds forbid. {_REMEDY}")
        density = Qobj((state.basis * state.populations) @ dagger(state.basis), dims=state.dims)
        if not _is_stationary(problem, density, self.controls):
            raise ValueError(
                f"readout='calibrate' needs a rho0 that stays as it is without a pulse. {_REMEDY}"
            )
        shifts = range(len(state.basis))
        self._prepared = np.array([np.roll(state.populations, k) for k in shifts])
        if np.linalg.norm(self._prepared, -2) < LEAST_CONTRAST:
            raise ValueError(f"rho0 is too mixed for readout='calibrate'. {_REMEDY}")
        bases = [Qobj(np.roll(state.basis, k, axis=1), dims=state.dims) for k in shifts]
        self.plan = MeasurementPlan(density, bases, shots=_MORE_SHOTS * shots)
        self.shots = self.plan.shots * len(bases)

    def confusion(self, counts: Any) -> Confusion:
        if hasattr(counts, "errors") or (hasattr(counts, "keys") and "values" in counts):
            raise TypeError("readout='calibrate' needs an experiment that returns counts.")
        return Confusion.measured(read_counts(counts, *self._prepared.shape), self._prepared)


def _is_stationary(problem: Problem, density: Qobj, controls: Array) -> bool:
    rho = density.full()
    terms = problem.model.first.terms
    for op in (term.op.full() for term in terms.constant + terms.fixed):
        if np.linalg.norm(op @ rho - rho @ op) > 1e-3 * np.linalg.norm(op):
            return False
    evolution = problem.model.propagator(Samples(controls, problem.model.edges))
    final = evolution(density) if evolution.issuper else evolution @ density @ evolution.dag()
    return bool(np.abs(final.full() - rho).max() < 1e-3)
