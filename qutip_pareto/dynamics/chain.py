"""The one chain of links from the optimiser's parameters to what the kernels propagate.

Its first part ends at the generator's samples. For a continuous signal it goes on through filters,
carriers and Magnus's rule, to the halves of the steps.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..core.arrays import Array
from ..objectives.readouts import Samples
from ..optimize.composed import projected
from ..optimize.jacobians import PathRows
from ..optimize.slots import Quadratic, Term
from .controls.links import Link, Mix, Scale, Series, SeriesPoint
from .controls.parameters import DURATION, Parameters
from .controls.scalars import WithScalars
from .controls.timing import Nodes
from .controls.wiring import Wiring
from .signal import Signal
from .steps import Channels, Steps

# The limits of a pulse form ask for the same few points again and again.
_KEPT_POINTS = 8
# The chain of a pulse form has its parameters in the user's units after so many links.
_LINKS_BEFORE_A_FORM = 2


class Chain:
    """The ``links`` take the optimiser's vector to the samples, with a row for each scalar below.

    The last of them is a ``Scale``. For a pulse ``form``, which gives the link to its values at any
    times of a duration, the signal is that form unless a filter plays its samples.
    """

    # What the second part needs. A chain without it propagates the staircase of the samples.
    wiring: Wiring | None = None
    channels: Channels | None = None
    steps: Steps | None = None

    def __init__(
        self,
        parameters: Parameters,
        links: Sequence[Link],
        edges: Array,
        form: Callable[[Array, float], Link] | None = None,
        has_curvature: bool = True,
    ) -> None:
        self.parameters = parameters
        self.edges = self.step_edges = edges
        self.form = form
        self.has_curvature = has_curvature
        self.is_slot_local = all(link.is_slot_local for link in links)
        self._to_samples = Series(links)
        self._to_steps: Link | None = None
        self._points: dict[bytes, SeriesPoint] = {}
        self._signal: tuple[Array, Signal] | None = None

    def on_steps(self, wiring: Wiring, channels: Channels, steps: Steps) -> Self:
        """The chain that goes on from the samples to these steps."""
        twin = copy.copy(self)
        twin.wiring = wiring
        twin.channels = channels
        twin.steps = steps
        twin._signal = None
        twin.step_edges = steps.edges()
        twin._to_steps = WithScalars(twin._step_link, self.parameters.scalars, steps.halves)
        return twin

    def with_substeps(self, substeps: int) -> Self:
        assert self.wiring is not None
        assert self.channels is not None
        assert self.steps is not None
        return self.on_steps(self.wiring, self.channels, self.steps._replace(substeps=substeps))

    @property
    def follows_form(self) -> bool:
        """True if the system gets the continuous form, and not its samples."""
        return self.form is not None and not (self.wiring and self.wiring.has_filters)

    def to_samples(self, parameters: Array) -> SeriesPoint:
        if self.form is None:
            return self._to_samples.at(parameters[None])
        key = parameters.tobytes()
        point = self._points.pop(key, None) or self._to_samples.at(parameters[None].copy())
        self._points[key] = point
        for old in list(self._points)[:-_KEPT_POINTS]:
            self._points.pop(old, None)
        return point

    def samples(self, parameters: Array) -> Samples:
        return self._as_samples(self.to_samples(parameters).values, self.edges)

    def at(self, parameters: Array) -> tuple["Derivatives", "Derivatives"]:
        """The samples, and what the kernels propagate, each with its chain rule."""
        point = self.to_samples(parameters)
        samples = self._derivatives(point, self.edges, self.is_slot_local)
        if self._to_steps is not None:
            steps = self._source(point).then([self._to_steps])
            return samples, self._derivatives(steps, self.step_edges, False)
        # The kernels scale their derivatives anyway, so the last link costs nothing there.
        scale = self._to_samples.links[-1]
        assert isinstance(scale, Scale)
        return samples, Derivatives(
            samples.samples, point.first(-1), samples.dense_size, scale.units
        )

    def signal(self, parameters: Array) -> Signal | None:
        """What reaches the system, unless that is the staircase of the samples."""
        if self.steps is None:
            return None
        # The latest is kept, since a result needs the one that was checked.
        latest = self._signal
        if latest is None or latest[0] is not parameters:
            latest = self._signal = parameters, self._tabulated(parameters, self.steps)
        return latest[1]

    def scalars(self, parameters: Array) -> dict[str, float]:
        """The value of each scalar parameter by name, in the user's units."""
        blocks = self.parameters.scalars
        rows = self.to_samples(parameters).values[::-1, 0]
        return {block.name: float(value) for block, value in zip(blocks[::-1], rows, strict=False)}

    def with_scalars_clipped(self, rows: Array, scalars: Array) -> Array:
        """Some rows, and below them those of the scalars, within their limits."""
        if not len(scalars):
            return rows
        own = slice(-len(scalars), None)
        low = self.parameters.low[own, None]
        high = self.parameters.high[own, None]
        return np.concatenate([rows, np.minimum(np.maximum(scalars, low), high)])

    def _source(self, point: SeriesPoint) -> SeriesPoint:
        """The part of the chain from which the signal is made."""
        return point.first(_LINKS_BEFORE_A_FORM) if self.follows_form else point

    def _step_link(self, scalars: Mapping[str, float]) -> Link:
        assert self.steps is not None
        assert self.channels is not None
        nodes = self.steps.nodes(scalars)
        return Series([self._signal_link(nodes), self.channels.link(nodes, nodes.duration)])

    def _signal_link(self, nodes: Nodes) -> Link:
        if self.form is not None and self.follows_form:
            return self.form(nodes.times, nodes.duration)
        assert self.wiring is not None
        return self.wiring.link(nodes)

    def _tabulated(self, parameters: Array, steps: Steps) -> Signal:
        scalars = self.scalars(parameters)
        values = self._source(self.to_samples(parameters)).values
        source = values[: len(values) - len(scalars)]
        form = self.form
        if form is None or not self.follows_form:
            assert self.wiring is not None
            return Signal.of_samples(source, self.wiring, steps, scalars)
        edges = steps.timing.edges(scalars.get(DURATION, 1.0))
        return Signal.of_function(
            lambda t: form(t, edges[-1]).at(source).values, edges, steps.substeps
        )

    def _as_samples(self, values: Array, edges: Array) -> Samples:
        controls = values[: len(values) - len(self.parameters.scalars)]
        return Samples(controls, edges, self.parameters.stretches and float(values[-1, 0]))

    def _derivatives(self, point: SeriesPoint, edges: Array, is_slot_local: bool) -> "Derivatives":
        samples = self._as_samples(point.values, edges)
        rows = len(point.values)
        if samples.shape[0] < rows:
            # Of the scalars, only the duration concerns the kernels and the costs.
            kept = [*range(len(samples.controls)), rows - 1][: samples.shape[0]]
            point = point.then([Mix(np.eye(rows)[kept])])
            is_slot_local = False
        return Derivatives(samples, point, None if is_slot_local else self.parameters.size)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_points": {}, "_signal": None}


class Derivatives:
    """Some ``samples``, and the chain rule that takes derivatives by them back to the parameters.

    Those derivatives are by the samples divided by any ``units``. Where a link couples the slots,
    a Hessian is a plain matrix over the ``dense_size`` parameters.
    """

    def __init__(
        self,
        samples: Samples,
        point: SeriesPoint,
        dense_size: int | None,
        units: Array | None = None,
    ) -> None:
        self.samples = samples
        self.units = units
        self.dense_size = dense_size
        self._point = point

    def pullback(self, rows: Array) -> Array:
        """For rows of derivatives by the flattened samples."""
        if not len(rows) and self.dense_size is not None:
            return np.empty((0, self.dense_size))
        return self._point.pullback(rows.reshape(len(rows), *self.samples.shape))[:, 0]

    def pull_path(self, rows: PathRows) -> PathRows:
        """For the Jacobian of a value at every edge, if all links are slot-local."""
        return self._point.pull_path(rows)

    def pull_hessian(self, parts: Sequence[Quadratic]) -> Sequence[Term]:
        """For the sum of some gradients with their Hessians."""
        if not parts:
            return []
        quadratic = Quadratic.sum(parts, self.samples.shape[::-1])
        if self.dense_size is None:
            return self._point.pull_quadratic(quadratic).terms
        of_links = self._point.curvature(quadratic.gradient.T, np.eye(self.dense_size)[:, None])
        return [projected(quadratic.terms, self._point.tangents(self.dense_size)) + of_links]
