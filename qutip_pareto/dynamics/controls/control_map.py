"""The protocol of a control map."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...core.arrays import Array
from ...objectives.readouts import Pulse
from ...optimize.feasible_sets import ConvexSet, FeasibleSet
from ...optimize.inequalities import Inequalities
from ...optimize.jacobians import PathRows
from ...optimize.slots import Layout, Quadratic, SlotMatrix
from ..kernels.model import SlotModel
from .bounds import SlotLimits
from .chain import Link
from .playback import Hold
from .timing import Nodes

_MOST_TRIES = 30


class ControlMap(ABC):
    """From parameters without units to a pulse, and which of them are allowed.

    The squared length of a change in the parameters should be about that of the change in the
    controls, measured in ``unit``. That is the fluence in slot angles, so narrow slots get no
    spikes.
    """

    # The parameters of the guess.
    guess: Array
    # What rules some pulses out, in the user's words, and whether that bounds the amplitude.
    restrictions: tuple[str, ...] = ("the form of the pulse",)
    confined: bool = False
    # Whether ``pull_hessian``, ``pull_path`` and ``tangents`` are implemented.
    has_curvature: bool = False
    # Whether the pulse is a function of time, of which ``pulse`` gives only the slot means.
    is_continuous: bool = False
    # The parameters that move a jump of the pulse, and so have no derivative.
    jumping: tuple[str, ...] = ()
    # The limits on the slots' values.
    bounds: SlotLimits
    # The least and the greatest stretch of the grid, if the duration is free.
    stretches: tuple[float, float] | None = None

    def __init__(self, model: SlotModel) -> None:
        self.edges = model.edges
        self.unit = np.sqrt(model.widths / model.widths.mean()) / model.angle_per_value
        # Derivatives come by the pulse in these units. A stretch adds a row.
        self.units = self.unit
        # The length of a change of the parameters that can turn the state by one radian.
        self.radian = float(self.unit.size**-0.5)

    @abstractmethod
    def pulse(self, parameters: Array) -> Pulse: ...

    @abstractmethod
    def pullback(self, parameters: Array, rows: Array) -> Array:
        """From rows of derivatives by the flattened pulse in ``units``, to those by the parameters.

        The rows may be overwritten.
        """

    @abstractmethod
    def parameters(self, controls: Array, stretch: float | None = None) -> Array:
        """Those whose pulse is nearest to some controls, be they feasible or not.

        The default stretch is that of the guess.
        """

    def tangents(self, parameters: Array) -> Array:
        """The derivatives of the pulse by the parameters, in ``units``. Shape (P, V, K)."""
        raise NotImplementedError

    def source(self, parameters: Array, pulse: Pulse) -> Array:
        """What a chain of links begins with. Here that is the slots' values."""
        return pulse.controls

    def source_link(self, nodes: Nodes, samples_link: Link | None) -> Link:
        """From the ``source`` to the signal at some nodes, by way of any link for samples."""
        return samples_link or Hold(nodes)

    def pull_source(self, parameters: Array, by_source: Array, by_stretch: Array) -> Array:
        """From stacks of gradients by the ``source`` and the stretch to those by the parameters."""
        return self.pullback(parameters, self._by_pulse(by_source, by_stretch))

    def push_source(self, parameters: Array) -> tuple[Array, Array]:
        """The derivatives of the ``source`` and of the stretch, by each parameter."""
        tangents = self.tangents(parameters) * self.units
        return tangents[:, : len(self.unit)], tangents[:, -1, 0] * bool(self.stretches)

    def source_curvature(self, parameters: Array, by_source: Array) -> list[SlotMatrix]:
        """What the source's own second derivatives add to the Hessian of a function of it."""
        gradient = self._by_pulse(by_source[None], np.zeros(1)).reshape(self.units.shape)
        return self.pull_hessian(parameters, Quadratic(gradient.T, []))

    def drawn(self, rng: np.random.Generator, size: float, stretch: float | None) -> Array | None:
        """Random parameters, if they are not best made from a random pulse."""
        return None

    def user_parameters(self, parameters: Array) -> Any:
        """For ``MOTCResult.parameters``."""
        return None

    def from_user_parameters(self, given: Any, stretch: float | None) -> Array | None:
        """The allowed parameters nearest to an earlier result's, if those are of this map."""
        return None

    def with_guess(self, parameters: Array) -> Self:
        twin = copy.copy(self)
        twin.guess = parameters
        return twin

    def in_basis(self, controls: Array) -> Array:
        """The part of some controls that the basis can give, whatever the bounds."""
        return controls

    def clipped(self, controls: Array) -> Array:
        """Cut down to the bounds in each slot, whatever the basis."""
        return controls

    def pull_hessian(self, parameters: Array, by_pulse: Quadratic) -> list[SlotMatrix]:
        """From a Hessian by the pulse, to one by the slot variables of ``limits``."""
        raise NotImplementedError

    def pull_path(self, parameters: Array, by_pulse: PathRows) -> PathRows:
        """The same for the Jacobian of a value at every edge."""
        raise NotImplementedError

    @cached_property
    def limits(self) -> Inequalities:
        """What is allowed, on the slot variables that the parameters give."""
        return Inequalities(Layout(self.guess.size))

    def feasible_set(self, parameters: Array) -> FeasibleSet:
        """The changes of the parameters that are allowed."""
        return ConvexSet(self.limits, parameters) if self.limits.count else FeasibleSet()

    def centre(self, parameters: Array) -> Array:
        """Parameters well within the limits, to which a point on their edge can retreat."""
        return parameters

    def inside(self, parameters: Array, share: float) -> Array:
        """After a share of the way to the ``centre``, where no slack is zero."""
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
        """The parameters of the nearest pulse that is allowed."""
        parameters = self.parameters(controls, stretch)
        return self.moved(parameters, 0 * parameters)

    def moved(self, parameters: Array, change: Array) -> Array:
        """The parameters after as much of a change as is allowed."""
        return parameters + self.feasible_set(parameters).project(change)

    def _by_pulse(self, by_controls: Array, by_stretch: Array) -> Array:
        """As the rows that ``pullback`` takes."""
        rows = np.zeros((len(by_controls), *self.units.shape))
        rows[:, : len(self.unit)] = by_controls
        if self.stretches is not None:
            rows[:, -1] = by_stretch[:, None] / rows.shape[2]
        return (rows * self.units).reshape(len(rows), self.units.size)
