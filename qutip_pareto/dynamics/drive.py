"""The way from a search's parameters to what the kernels propagate, for a continuous signal.

It is a chain of links: a shape, the generator's samples, filters, carriers, and Magnus's rule.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.coefficients import Args, function_of_time, is_function
from ..core.grids import middles, subdivided
from ..core.piecewise import Piecewise
from ..objectives.readouts import Pulse
from ..optimize.composed import projected
from ..optimize.slots import Quadratic, Term
from .controls.chain import Chain, Link, Series
from .controls.control_map import ControlMap
from .controls.shape_map import ShapeMap
from .controls.timing import Nodes, Timing
from .controls.transfer import Wiring
from .kernels.model import SlotModel
from .modulation import Modulated, split, tabulated
from .signal import Signal
from .steps import Channels, Steps
from .terms import Terms

# A signal is tabulated in so many pieces beyond one for each slot. Behind a filter, every slot is
# cut alike, and into no more than the second number.
_MOST_PIECES = 2**15
_MOST_IN_A_SLOT = 64
# A shape is searched for narrow features at so many times.
_PROBES = 2**13


@dataclass(frozen=True, eq=False)
class Drive:
    """For a control map's pulses through a ``wiring``, on some ``steps``, to some ``members``.

    With ``averages``, an objective is a mean over time. With ``has_ties``, one is tied to the
    controls.
    """

    control_map: ControlMap
    wiring: Wiring
    members: Sequence[SlotModel]
    steps: Steps
    averages: bool = False
    has_ties: bool = False

    def with_substeps(self, substeps: int) -> "Drive":
        return replace(self, steps=self.steps._replace(substeps=substeps))

    @cached_property
    def models(self) -> list[SlotModel]:
        """Those that the kernels propagate."""
        return self._channels.models(self.steps)

    def at(self, parameters: Array, pulse: Pulse) -> "DrivePoint":
        """``pulse`` is the control map's, for these parameters."""
        return DrivePoint(self, self._chain, parameters, pulse)

    def signal(self, parameters: Array) -> Signal:
        """The latest is kept, since a result needs the one that was checked."""
        known, signal = vars(self).get("_latest", (None, None))
        if known is not parameters:
            signal = self._tabulated(parameters)
            vars(self)["_latest"] = parameters, signal
        return signal

    def _tabulated(self, parameters: Array) -> Signal:
        control_map = self.control_map
        timing = self.steps.timing
        pulse = control_map.pulse(parameters)
        source = control_map.source(parameters, pulse)
        stretch = pulse.stretch or 1.0
        edges = timing.edges(stretch)
        if isinstance(control_map, ShapeMap) and not self.wiring.has_filters:
            shape = partial(_shape_at, control_map, source[0], edges[-1])
            probes = middles(subdivided(edges, max(_PROBES // len(edges), 1)))
            function = Piecewise.fit_with_probes(shape, edges, len(edges) + _MOST_PIECES, probes)
        else:
            function = self._slot_by_slot(source, stretch)
        return Signal(function, edges, timing.sample_count, self.steps.substeps)

    @cached_property
    def _channels(self) -> Channels:
        is_free = self.control_map.stretches is not None
        return Channels(
            self.members, self.averages and is_free and self.wiring.tail > 0, self.has_ties
        )

    @cached_property
    def _chain(self) -> Chain:
        return Chain(self._link, self.steps.halves)

    def _link(self, stretch: float) -> Link:
        nodes = self.steps.nodes(stretch)
        return Series([self._to_signal(nodes), self._channels.link(nodes, nodes.duration)])

    def _to_signal(self, nodes: Nodes) -> Link:
        filters = self.wiring.link(nodes) if self.wiring.has_filters else None
        return self.control_map.source_link(nodes, filters)

    def _slot_by_slot(self, source: Array, stretch: float) -> Piecewise:
        """All slots in the same pieces, which a filter gives at once."""
        timing = self.steps.timing

        def at_shares(shares: Array) -> Array:
            values = self._to_signal(Nodes(timing, shares, stretch)).at(source).values
            return values.reshape(len(values), timing.slot_count, len(shares))

        most = int(np.clip(8 * _MOST_PIECES // timing.slot_count, 8, _MOST_IN_A_SLOT))
        table = Piecewise.fit(at_shares, np.array([0.0, *self.steps.kinks, 1.0]), most)
        nodes = Nodes(timing, table.breaks[:-1], stretch)
        controls, _, _, terms = table.coefficients.shape
        breaks = np.append(nodes.times, nodes.edges[-1])
        return Piecewise(breaks, table.coefficients.reshape(controls, -1, terms), table.error)

    def __getstate__(self) -> dict[str, Any]:
        # The chain refers back to this.
        return {name: value for name, value in vars(self).items() if name != "_chain"}


class DrivePoint:
    """The ``pulse`` of the plain slots for some parameters, and the chain rule back to those."""

    def __init__(self, drive: Drive, chain: Chain, parameters: Array, samples: Pulse) -> None:
        self._map = drive.control_map
        self._parameters = parameters
        self._point = chain.at(self._map.source(parameters, samples), samples.stretch)
        self.pulse = Pulse(self._point.values, drive.models[0].edges, samples.stretch)

    def pullback(self, rows: Array) -> Array:
        """From rows of derivatives by the flattened pulse, to those by the parameters."""
        if not len(rows):
            return np.empty((0, len(self._parameters)))
        count = len(self.pulse.controls)
        stack = rows.reshape(len(rows), *self.pulse.shape)
        by_source, by_stretch = self._point.pullback(stack[:, :count])
        by_stretch = by_stretch + stack[:, count:].sum(axis=(1, 2))
        return self._map.pull_source(self._parameters, by_source, by_stretch)

    def pull_hessian(self, by_pulse: Quadratic) -> list[Term]:
        """A filter couples all slots, so most of it is a plain matrix over the parameters."""
        changes, stretchings = self._map.push_source(self._parameters)
        count, slots = self.pulse.controls.shape
        tangents = np.empty((len(changes), *self.pulse.shape))
        tangents[:, :count] = self._point.pushforward(changes, stretchings)
        tangents[:, count:] = stretchings[:, None, None] * np.ones(slots)
        gradient = by_pulse.gradient.T[:count]
        matrix = projected(by_pulse.terms, tangents)
        matrix += self._point.curvature(gradient, changes, stretchings)
        by_source = self._point.pullback(gradient[None])[0][0]
        return [matrix, *self._map.source_curvature(self._parameters, by_source)]


def with_carriers(
    members: Sequence[Terms], origin: float, timing: Timing, longest: float, args: Args
) -> list[Terms]:
    """With all that is a function of time in H tabulated, up to the ``longest`` stretch."""
    known: dict[int, Any] = {}

    def once(key: Any, compute: Any) -> Any:
        if id(key) not in known:
            known[id(key)] = compute()
        return known[id(key)]

    def carrier(term: Any) -> Piecewise:
        name = f"the coefficient of {term.name}"
        function = function_of_time(term.coefficient, args)
        # Its slot values have been checked for being real.
        return tabulated(
            lambda t: [np.asarray(function(origin + t)).real.item()], timing.edges(), name
        )

    found = []
    for terms in members:
        modulated = list(terms.modulated)
        for own in terms.evolving:
            parts = once(own.op, partial(split, own, origin, timing.edges(longest), args))
            modulated += [Modulated(own.factor * op, table, own.control) for op, table in parts]
        functions = [term for term in terms.fixed if is_function(term.coefficient)]
        for term in functions:
            term.sample(origin + timing.samples, args)
            table = once(term.coefficient, partial(carrier, term))
            modulated.append(Modulated(term.op, table, None, float(timing.samples[-1])))
        fixed = tuple(term for term in terms.fixed if not is_function(term.coefficient))
        found.append(replace(terms, fixed=fixed, evolving=(), modulated=tuple(modulated)))
    return found


def _shape_at(control_map: ShapeMap, scaled: Array, duration: float, times: Array) -> Array:
    return control_map.at_times(times, duration)(scaled)
