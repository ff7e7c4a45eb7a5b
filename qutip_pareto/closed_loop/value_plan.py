"""What to measure where no counts of one state give the objectives, as for a gate."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.checks import MOST_SHOTS, whole_number
from ..objectives import Leakage
from ..objectives.readouts import Samples
from ..solver.problem.problem import Problem


class ValuePlan:
    """It stands for a ``MeasurementPlan``. The experiment returns a value and an error of each.

    Attributes
    ----------
    observables : ParetoObjective
        The objectives.
    shots : int
        For each pulse.
    bases : tuple
        It is empty.
    """

    bases: tuple[Any, ...] = ()

    def __init__(self, problem: Problem, shots: int) -> None:
        self.observables = problem.objectives
        self.shots = whole_number(shots, "shots", 1, MOST_SHOTS)
        self._problem = problem

    def estimate(self, counts: Any) -> Any:
        raise TypeError(
            "The objectives are not all observables of one final state, so no counts give them. "
            "Return {'values': ..., 'errors': ...}, with one of each for each objective."
        )

    def _costs(self, pulse: Samples) -> Array:
        """The objectives that need no measurement, and zeros for the others."""
        values = np.zeros(len(self.observables))
        for row, readout in self._problem.pulse_readouts.items():
            values[row] = readout.value_and_gradient(pulse)[0]
        return values

    def _simulated(self, values: Array, rng: np.random.Generator) -> dict[str, Array]:
        """A fidelity or a leakage is a share of the shots. Others scatter over their range."""
        quantities = [item._quantity for item in self.observables]
        is_chance = np.array([own._IS_FIDELITY or isinstance(own, Leakage) for own in quantities])
        hits = rng.binomial(self.shots, values.clip(0, 1))
        # So that no error is zero by luck.
        chances = (hits + 1) / (self.shots + 2)
        errors = self._problem.scaling.scales / 2 / np.sqrt(self.shots)
        errors[list(self._problem.pulse_readouts)] = 0
        return {
            "values": np.where(is_chance, hits / self.shots, rng.normal(values, errors)),
            "errors": np.where(is_chance, np.sqrt(chances * (1 - chances) / self.shots), errors),
        }

    def __repr__(self) -> str:
        return f"<A plan for the values of {', '.join(self.observables.labels)}>"
