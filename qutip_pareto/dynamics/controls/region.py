"""The parameters that the bounds allow, and how to get from a pulse to such parameters."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ...core.arrays import Array
from ...optimize.feasible_sets import ConvexSet, FeasibleSet
from ...optimize.inequalities import Inequalities
from ..chain import Chain
from ..kernels.model import SlotModel
from .bounds import SlotLimits
from .parameters import static_key

_MOST_TRIES = 30


class Region(ABC):
    """The allowed set of the optimiser's vector. Its ``chain`` leads from that to the samples.

    Attributes
    ----------
    unit : shape (controls, K)
        The sample that turns the state by a radian in a slot of the mean width. It grows with the
        root of a slot's width, so that lengths measure the fluence and narrow slots get no spikes.
    radian
        The length of a change of the parameters that can turn the state by one radian.
    restrictions
        What rules some pulses out, in the words of a message.
    confined
        True if the amplitude is bounded.
    jumping
        The names of the parameters that move a jump of the pulse, and so have no derivative.
    """

    chain: Chain
    guess: Array
    restrictions: tuple[str, ...]
    confined: bool
    jumping: tuple[str, ...] = ()

    def __init__(self, model: SlotModel, bounds: SlotLimits) -> None:
        self.bounds = bounds
        self.unit = np.sqrt(model.widths / model.widths.mean()) / model.angle_per_value
        self.radian = float(self.unit.size**-0.5)

    @property
    @abstractmethod
    def limits(self) -> Inequalities:
        """The inequalities that the allowed parameters satisfy."""

    @abstractmethod
    def fitted(self, controls: Array, stretch: float | None = None) -> Array:
        """The parameters, allowed or not, whose samples are nearest to some controls.

        The default stretch is that of the guess.
        """

    @abstractmethod
    def centre(self, parameters: Array) -> Array:
        """Parameters well within the limits, to which a point on their edge can retreat."""

    @abstractmethod
    def user_parameters(self, parameters: Array) -> Any:
        """The value of ``MOTCResult.parameters``."""

    def with_guess(self, parameters: Array) -> Self:
        twin = copy.copy(self)
        twin.guess = parameters
        return twin

    def with_statics(self, parameters: Array, values: Mapping[str, float]) -> Array:
        """The parameters with other values of some static terms, as far as their bounds allow."""
        blocks = self.chain.parameters.scalars
        given = {static_key(name): value for name, value in values.items()}
        parameters = parameters.copy()
        for place, block in enumerate(blocks, -len(blocks)):
            if block.name in given:
                parameters[place] = np.clip(given[block.name], block.low, block.high) / block.unit
        return parameters

    def feasible_set(self, parameters: Array) -> FeasibleSet:
        """The changes of the parameters that are allowed."""
        return ConvexSet(self.limits, parameters) if self.limits.count else FeasibleSet()

    def inside(self, parameters: Array, share: float) -> Array:
        """The parameters after a share of the way to the ``centre``, where no slack is zero."""
        if not self.limits.count:
            return parameters
        way = self.centre(parameters) - parameters
        # A point just outside needs a longer move. Limits that are not convex need a shorter one.
        longer = [own for own in share * 10.0 ** np.arange(_MOST_TRIES) if own < 1]
        for own in (*longer, *share / 2.0 ** np.arange(_MOST_TRIES)):
            if self.limits.slacks(parameters + own * way).min() > 0:
                break
        return parameters + own * way

    def nearest(self, controls: Array, stretch: float | None = None) -> Array:
        """The allowed parameters whose samples are nearest to some controls."""
        parameters = self.fitted(controls, stretch)
        return self.moved(parameters, 0 * parameters)

    def moved(self, parameters: Array, change: Array) -> Array:
        """The parameters after as much of a change as is allowed."""
        return parameters + self.feasible_set(parameters).project(change)
