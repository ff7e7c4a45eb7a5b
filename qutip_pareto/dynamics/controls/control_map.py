"""The protocol of a control map."""

from abc import ABC, abstractmethod

import numpy as np

from ...core.arrays import Array
from ...objectives.readouts import Pulse
from ...optimize.feasible_sets import FeasibleSet
from ..kernels.model import SlotModel


class ControlMap(ABC):
    """From parameters without units to a pulse, and which of them are allowed.

    The squared length of a change in the parameters should be about that of the change in the
    controls, measured in ``unit``. That is the fluence in slot angles, so narrow slots get no
    spikes.
    """

    # The parameters of the guess.
    guess: Array
    # Whether some pulses are ruled out, and whether all that are left have a bounded amplitude.
    restricted: bool = True
    confined: bool = False

    def __init__(self, model: SlotModel) -> None:
        self.edges = model.edges
        self.unit = np.sqrt(model.widths / model.widths.mean()) / model.angle_per_value

    @abstractmethod
    def pulse(self, parameters: Array) -> Pulse: ...

    @abstractmethod
    def pullback(self, parameters: Array, rows: Array) -> Array:
        """From rows of derivatives by the flattened controls, to those by the parameters.

        The rows may be overwritten.
        """

    @abstractmethod
    def parameters(self, controls: Array) -> Array:
        """Those whose pulse is nearest to some controls, be they feasible or not."""

    def feasible_set(self, parameters: Array) -> FeasibleSet:
        """The changes of the parameters that are allowed."""
        return FeasibleSet()

    def nearest(self, controls: Array) -> Array:
        """The parameters of the nearest pulse that is allowed."""
        parameters = self.parameters(controls)
        return self.feasible_set(0 * parameters).project(parameters)[0]

    def moved(self, parameters: Array, change: Array) -> Array:
        """The parameters after as much of a change as is allowed."""
        return parameters + self.feasible_set(parameters).project(change)[0]
