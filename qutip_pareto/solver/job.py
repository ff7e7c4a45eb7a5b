"""One call of a solver: its problem, its random numbers and its budget."""

import time

import numpy as np

from .._arrays import Array
from ..dynamics import ControlSystem
from ..dynamics.propagation import Propagation
from ..kinematics.scaling import ScaledProblem
from .amplitude import Amplitude
from .options import Options


class Job:
    """Every propagation of a solve goes through here, so that each is counted."""

    def __init__(
        self,
        system: ControlSystem,
        problem: ScaledProblem,
        options: Options,
        rng: np.random.Generator,
    ) -> None:
        self.system, self.problem, self.options, self.rng = system, problem, options, rng
        self.model = system._model
        self.guess = system.guess * self.model.angle_per_value
        self.amplitude = Amplitude(self.model, self.guess)
        # The gap of a pure state needs its ket alone.
        self.columns = 1 if problem.state.rank == 1 else len(problem.state.basis)
        self.evaluations = 0
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def resume_clock(self, seconds: float) -> None:
        """Count on from ``seconds``, leaving out the time that the caller spent elsewhere."""
        self._started = time.perf_counter() - seconds

    @property
    def exhausted(self) -> str | None:
        """The name of the option whose limit is used up, if any."""
        most, timeout = self.options.max_evaluations, self.options.timeout
        if most is not None and self.evaluations >= most:
            return "max_evaluations"
        return "timeout" if timeout is not None and self.seconds >= timeout else None

    def propagate(self, angles: Array) -> Propagation:
        self.evaluations += 1
        return self.model.propagate(angles, self.problem.state.basis, self.columns)

    def controls(self, angles: Array) -> Array:
        """The pulse in the user's units. An untouched guess comes back bit for bit."""
        return np.where(
            angles == self.guess, self.system.guess, angles / self.model.angle_per_value
        )
