"""A system under a continuous signal, as a model of plain slots: the halves of its steps.

The controls of that model are *channels*. Each is one of the user's controls, or one, times a
carrier. All members of an ensemble share them.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.grids import subdivided
from ..core.ties import Tie
from .controls.links import Link, Mix, Series
from .controls.magnus import ALPHA, BETA, Magnus, gauss_points
from .controls.parameters import static_key
from .controls.timing import Nodes, Timing
from .kernels.model import SlotModel
from .modulation import Modulated
from .terms import Term, Terms


class Steps(NamedTuple):
    """So many ``substeps`` in each slot of a ``timing``.

    Attributes
    ----------
    parents
        For each of its slots, the slot of ``tlist`` whose given values hold there.
    marks
        The indices of those of its edges at which a value along the way counts.
    kinks
        Shares of a slot at which the signal is not smooth, and which get the edge of a step.
    """

    timing: Timing
    substeps: int
    parents: Array
    marks: Array
    kinks: tuple[float, ...] = ()

    @classmethod
    def of(cls, timing: Timing, kinks: tuple[float, ...]) -> "Steps":
        """With one in each slot. In the tail, the given values of the last slot go on."""
        slots = np.arange(timing.slot_count + 1)
        return cls(timing, 1, slots[:-1].clip(max=timing.sample_count - 1), slots, kinks)

    @property
    def halves(self) -> int:
        """How many plain slots there are."""
        return 2 * self.substeps * self.timing.slot_count

    @property
    def marked_edges(self) -> Array:
        """The ``marks``, among the edges of the plain slots."""
        return 2 * self.substeps * self.marks

    def nodes(self, scalars: Mapping[str, float]) -> Nodes:
        """The Gauss points of all steps."""
        return Nodes(self.timing, gauss_points(self._shares), scalars)

    def edges(self) -> Array:
        """Those of the plain slots, at a stretch of one."""
        starts = Nodes(self.timing, subdivided(self._shares, 2)[:-1], {})
        return np.append(starts.times, starts.edges[-1])

    @property
    def _shares(self) -> Array:
        """The edges of the steps in a slot. The nearest one moves to each kink."""
        count = self.substeps
        pinned = {0: 0.0, count: 1.0}
        for kink in self.kinks if count > 1 else ():
            pinned.setdefault(min(max(round(kink * count), 1), count - 1), kink)
        indices = sorted(pinned)
        return np.interp(np.arange(count + 1), indices, [pinned[index] for index in indices])


class Channel(NamedTuple):
    """The signal of a ``control``, or one for None, times the carrier of a term if there is one.

    The channel of a ``static`` term, by its number, holds its coefficient instead.
    """

    control: int | None
    modulated: Modulated | None = None
    static: int | None = None


class Channels:
    """The channels of some members. Further rows follow them, which no operator multiplies.

    Tied terms need all controls at a half step's own Gauss point, and then at the other one. With
    ``averages``, a last row has the grid's length over the pulse's.
    """

    def __init__(
        self, models: Sequence[SlotModel], averages: bool = False, has_ties: bool = False
    ) -> None:
        self.controls = len(models[0].terms.controls)
        self._models = models
        self._averages = averages
        of_terms = any(callable(t.coefficient) for own in models for t in own.terms.tied)
        self._has_ties = has_ties or of_terms
        on_carriers = {_key(own): own for model in models for own in model.terms.modulated}
        carried = {own.control for own in on_carriers.values()}
        self.channels = [
            Channel(j)
            for j in range(self.controls)
            if j not in carried or any(abs(own.terms.controls[j].matrix).max() for own in models)
        ]
        self.channels += [Channel(own.control, own) for own in on_carriers.values()]
        self.channels += [Channel(None, static=k) for k in range(len(models[0].terms.statics))]

    @property
    def averaging(self) -> int | None:
        """The number of that last row."""
        return len(self.channels) + 2 * self.controls * self._has_ties if self._averages else None

    def models(self, steps: Steps) -> list[SlotModel]:
        edges = steps.edges()
        known = {id(model): model for model in self._models}
        built = {key: StepModel(model, self, steps, edges) for key, model in known.items()}
        return [built[id(model)] for model in self._models]

    def link(self, nodes: Nodes, duration: float) -> Link:
        """From the signal at the Gauss points to the plain slots, for samples of a duration."""
        times = nodes.times
        ones = np.ones(len(times))
        sources = [channel.control for channel in self.channels]
        carriers = [self._carrier(channel, nodes, duration) for channel in self.channels]
        weights = [(ALPHA, BETA)] * len(sources)
        for pair in [(1.0, 0.0), (0.0, 1.0)] * self._has_ties:
            sources += range(self.controls)
            carriers += [ones] * self.controls
            weights += [pair] * self.controls
        if self._averages:
            sources.append(None)
            carriers.append(ones * nodes.timing.edges()[-1] / nodes.edges[-1])
            weights.append((1.0, 0.0))
        # Each row is its carrier times the signal of its source, or the bare carrier for None.
        choice = np.array([[own == j for j in range(self.controls)] for own in sources], float)
        factors = np.array(carriers)
        bare = factors * (1 - choice.sum(axis=1, keepdims=True))
        return Series([Mix(choice, factors, bare), Magnus(*np.transpose(weights))])

    def _carrier(self, channel: Channel, nodes: Nodes, duration: float) -> Array:
        if channel.modulated:
            return channel.modulated.at(nodes.times, duration)
        if channel.static is None:
            return np.ones(len(nodes.times))
        term = self._models[0].terms.statics[channel.static]
        return np.full(len(nodes.times), nodes.scalars.get(static_key(term.name), term.value))

    def terms_of(self, terms: Terms) -> tuple[Term, ...]:
        """One member's operator of each channel."""
        zero = terms.controls[0].times(0.0)
        found = []
        for control, modulated, static in self.channels:
            if static is not None:
                found.append(Term.checked("H", terms.statics[static].op))
                continue
            if modulated is None:
                assert control is not None
                found.append(terms.controls[control])
                continue
            ops = [own.op for own in terms.modulated if _key(own) == _key(modulated)]
            found.append(Term.checked("H", sum(ops[1:], ops[0])) if ops else zero)
        return tuple(found)


class StepModel(SlotModel):
    """One member on the halves of the steps. Its times count from the start of the pulse."""

    def __init__(self, model: SlotModel, channels: Channels, steps: Steps, edges: Array) -> None:
        terms = model.terms
        parents = np.repeat(steps.parents, 2 * steps.substeps)

        def held(own: Any) -> Any:
            if callable(own.coefficient):
                return own
            return replace(own, coefficient=own.coefficient[parents])

        given: Any = {
            part: tuple(map(held, getattr(terms, part))) for part in ("fixed", "tied", "rated")
        }
        controls = channels.terms_of(terms)
        self._of_samples = model
        super().__init__(
            edges, replace(terms, controls=controls, modulated=(), statics=(), **given)
        )
        self._of_channels = [channel.control for channel in channels.channels]
        self._controls = channels.controls
        self._averaging = channels.averaging
        if len(steps.timing.tail):
            count = 2 * steps.substeps * steps.timing.sample_count
            self.stretching = 1.0 * (np.arange(steps.halves) < count)

    @property
    def averaging(self) -> int | None:
        return self._averaging

    def tie(self, name: str, function: Callable[[Array], Any]) -> Tie:
        sizes = self._of_samples.tie(name, function).sizes
        return _GaussTie(name, function, sizes, first=len(self.terms.controls))

    def _origins(self) -> tuple[int, Sequence[int | None]]:
        return self._controls, self._of_channels


@dataclass(frozen=True, eq=False)
class _GaussTie(Tie):
    """α f(own) + β f(other), of the two blocks of rows that begin at the ``first``."""

    first: int = 0

    def __call__(self, controls: Array) -> Array:
        own, other = (Tie.__call__(self, controls[rows]) for rows in self._blocks)
        return ALPHA * own + BETA * other

    def derivatives(self, controls: Array) -> tuple[Array, Array]:
        count, slots = controls.shape
        first = np.zeros((slots, count))
        second = np.zeros((slots, count, count))
        for weight, rows in zip((ALPHA, BETA), self._blocks, strict=True):
            slopes, bends = super().derivatives(controls[rows])
            first[:, rows] = weight * slopes
            second[:, rows, rows] = weight * bends
        return first, second

    @property
    def _blocks(self) -> tuple[slice, slice]:
        middle = self.first + len(self.sizes)
        return slice(self.first, middle), slice(middle, middle + len(self.sizes))


def _key(modulated: Modulated) -> Hashable:
    """Terms with equal keys can share a channel."""
    return modulated.control, modulated.grid_duration, modulated.carrier.digest
