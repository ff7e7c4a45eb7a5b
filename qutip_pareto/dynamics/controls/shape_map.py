"""The control map of a ``Shape``. Its slot means keep to the limits of a plain map."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.optimize import least_squares

from ...core.arrays import Array
from ...core.grids import subdivided
from ...objectives.readouts import Pulse
from ...optimize.composed import Composed, projected
from ...optimize.convex import constrained_step
from ...optimize.feasible_sets import BoxSet, FeasibleSet
from ...optimize.inequalities import Inequalities, Inequality
from ...optimize.slot_limits import SlotBounds
from ...optimize.slots import Layout, Quadratic, SlotMatrix
from ..kernels.model import SlotModel
from .bounds import SlotLimits
from .chain import AffineLink, Chain, Link, Series
from .control_map import ControlMap
from .linear import LinearMap
from .shape import Shape, ShapeLink
from .shape_checks import jumping_parameters, require_pointwise
from .timing import Nodes, Timing

# A slot's mean takes so many Gauss points in each of its parts.
_ORDER = 8
# There are parts enough to give the means of the guess this accuracy, up to so many points in all.
_ACCURACY = 1e-10
_MOST_POINTS = 4096
# Second differences take half the square of this number of calls.
_MOST_CURVED = 48
# A scale ends where the change departs from a straight line by the first share, once it is the
# second share of the pulse. It is looked for over so many powers of ten.
_BENT = 0.1
_NOTICED = 1e-2
_DECADES = np.arange(-24, 25)
# Of a typical slack: limits that are nearer than this count alike.
_NEAR = 1e-2
_KEPT_IMAGES = 8
_MOST_FIT_STEPS = 30
_MOST_DRAWS = 20
_ROUNDING = 1e-9


class ShapeMap(ControlMap):
    """The parameters are the shape's, each over its ``scale``, and then any stretch.

    A unit of each turns the state by up to about a radian.
    """

    is_continuous = True

    def __init__(
        self,
        model: SlotModel,
        shape: Shape,
        bounds: SlotLimits,
        stretches: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(model)
        _require_room(bounds)
        self.bounds = bounds
        self.stretches = stretches
        self.radian = 1.0
        self.restrictions = ("the bounds",) * bounds.restricts + ("the basis",)
        self.confined = bounds.confines or bool(np.isfinite(shape._high - shape._low).all())
        self.has_curvature = len(shape._guess) <= _MOST_CURVED
        self._shape = shape
        self._timing = Timing.of(model.widths)
        self._stretch = float(np.clip(1, *stretches)) if stretches else 1.0
        self._quadrature = self._resolving_quadrature()
        self._scales = self._found_scales(model)
        nodes = Nodes(self._timing, self._quadrature[0], self._stretch)
        self.jumping = jumping_parameters(shape, self._scales, nodes, len(self.unit))
        self._means = Chain(self._means_link, len(self._quadrature[0]) * len(model.widths))
        self._images: tuple[tuple[bytes, _Image], ...] = ()
        controls = self._guessed_means(self._quadrature)
        self._slots = LinearMap(model, controls, bounds, None, stretches)
        self.units = self._slots.units
        self._stretch_unit = self.units[-1, 0] / len(model.widths)
        self._low = self._joined(shape._low, stretches and stretches[0])
        self._high = self._joined(shape._high, stretches and stretches[1])
        self.guess = self._allowed(self._joined(shape._guess, self._stretch))
        if not self._is_allowed(self.guess):
            raise ValueError(
                "No parameters of the Shape were found whose pulse keeps to bounds. Give it a "
                "guess that does, or widen the bounds."
            )

    def pulse(self, parameters: Array) -> Pulse:
        image = self._image(parameters)
        means = image.point.values
        kept = self.bounds.clipped(means)
        is_rounding = np.abs(kept - means).max() <= _ROUNDING * np.abs(means).max()
        return Pulse(kept if is_rounding else means, self.edges, image.stretch)

    def pullback(self, parameters: Array, rows: Array) -> Array:
        return rows @ self.tangents(parameters).reshape(len(parameters), -1).T

    def tangents(self, parameters: Array) -> Array:
        return self._image(parameters).tangents

    def pull_hessian(self, parameters: Array, by_pulse: Quadratic) -> list[SlotMatrix]:
        image = self._image(parameters)
        matrix = projected(by_pulse.terms, image.tangents) + image.curvature(by_pulse.gradient)
        return [SlotMatrix(matrix[None])]

    def parameters(self, controls: Array, stretch: float | None = None) -> Array:
        """A fit, which begins at the guess."""
        found = self._with_stretch(self.guess, stretch)
        free = np.flatnonzero(~self.limits.pinned[: len(self._scales)])

        def misfit(values: Array) -> Array:
            found[free] = values
            return ((self.pulse(found).controls - controls) / self.unit).ravel()

        if len(free):
            sides = self._low[free], self._high[free]
            first = found[free].clip(*sides)
            found[free] = least_squares(misfit, first, bounds=sides, max_nfev=_MOST_FIT_STEPS).x
        return found

    def source(self, parameters: Array, pulse: Pulse | None = None) -> Array:
        return parameters[None, : len(self._scales)]

    def source_link(self, nodes: Nodes, samples_link: Link | None) -> Link:
        if samples_link is None:
            return self.at_times(nodes.times, nodes.duration)
        return Series([self._means.link(nodes.stretch), samples_link])

    def at_times(self, times: Array, duration: float) -> ShapeLink:
        return ShapeLink(self._shape, self._scales, len(self.unit), times, duration)

    def pull_source(self, parameters: Array, by_source: Array, by_stretch: Array) -> Array:
        if self.stretches is None:
            return by_source[:, 0]
        return np.column_stack([by_source[:, 0], by_stretch * self._stretch_unit])

    def push_source(self, parameters: Array) -> tuple[Array, Array]:
        units = np.eye(len(parameters))
        count = len(self._scales)
        return units[:, None, :count], units[:, count:].sum(axis=1) * self._stretch_unit

    def source_curvature(self, parameters: Array, by_source: Array) -> list[SlotMatrix]:
        return []

    def drawn(self, rng: np.random.Generator, size: float, stretch: float | None) -> Array:
        """Anywhere between two bounds, and otherwise around the guess."""
        guess = self._with_stretch(self.guess, stretch)
        widths = self._high - self._low
        is_boxed = np.isfinite(widths)
        for attempt in range(_MOST_DRAWS):
            anywhere = self._low + rng.random(len(guess)) * np.where(is_boxed, widths, 0)
            around = guess + size * rng.normal(size=len(guess))
            way = np.where(is_boxed, anywhere, around) - guess
            try:
                found = self._allowed(self._with_stretch(guess + way / 2**attempt, stretch))
                if self._is_allowed(found):
                    return found
            except ValueError:
                # The shape is not defined that far from its guess.
                continue
        return self.guess

    def user_parameters(self, parameters: Array) -> dict[str, Any]:
        shape = self._shape
        flat = self.source(parameters)[0] * self._scales
        return shape._named(flat.clip(shape._low, shape._high))

    def from_user_parameters(self, given: Any, stretch: float | None) -> Array | None:
        if not self._shape._takes(given):
            return None
        return self._allowed(self._joined(self._shape._flat(given), stretch or self._stretch))

    def require_pointwise(self) -> None:
        nodes = Nodes(self._timing, self._quadrature[0], self._stretch)
        require_pointwise(self._shape, self._scales, nodes, len(self.unit))

    def stretch_of(self, parameters: Array) -> float | None:
        if self.stretches is None:
            return None
        return float(np.clip(parameters[-1] * self._stretch_unit, *self.stretches))

    @cached_property
    def limits(self) -> Inequalities:
        pinned = self._low == self._high
        low = np.where(pinned, -np.inf, self._low)
        high = np.where(pinned, np.inf, self._high)
        parts: list[Inequality] = [SlotBounds(low[None], high[None])]
        if self.bounds.restricts:
            # A little room keeps a shape that touches a bound from having no inside.
            margin = 1e-12 * self._slots.scale
            parts += [
                Composed(part, self._image, self._curvature, margin)
                for part, _ in self._slots.limits.parts
            ]
        return Inequalities(Layout(1, [None] * len(pinned)), parts, pinned)

    def feasible_set(self, parameters: Array) -> FeasibleSet:
        if self.bounds.restricts or not self.limits.count + self.limits.pinned.any():
            return super().feasible_set(parameters)
        return BoxSet(self._low - parameters, self._high - parameters)

    def centre(self, parameters: Array) -> Array:
        margins = np.minimum((self._high - self._low) / 2, self.radian / 2)
        wanted = parameters.clip(self._low + margins, self._high - margins)
        if not self.bounds.restricts:
            return wanted
        # Away from the nearest limits, by about half of a typical slack.
        slacks = self.limits.at(parameters)
        typical = slacks.values.mean()
        way = slacks.gradient(1 / (slacks.values.clip(0) + _NEAR * typical)) * self.limits.movable
        way *= typical / 2 / (np.abs(slacks.rates(way)).max() or 1)
        way *= min(1, self.radian / (np.linalg.norm(way) or 1))
        # Solved this roughly, the projection stays well inside.
        model = np.empty(0), np.empty((0, len(wanted))), 1.0
        preferred = wanted - parameters + way
        near = self.limits.convex_near(parameters)
        return parameters + constrained_step(near, parameters, preferred, model, 0.1)

    def _image(self, parameters: Array) -> "_Image":
        """The latest are kept, since the limits ask for them again and again."""
        # One read and one write, so that threads can share them.
        known = dict(self._images)
        key = parameters.tobytes()
        image = known.pop(key, None) or _Image(self, self._means, parameters.copy())
        self._images = (*known.items(), (key, image))[-_KEPT_IMAGES:]
        return image

    def _curvature(self, parameters: Array, gradient: Array) -> Array:
        if not self.has_curvature:
            return np.zeros((len(parameters),) * 2)
        return self._image(parameters).curvature(gradient)

    def _joined(self, flat: Array, stretch: float | None) -> Array:
        """The parameters, from the user's and a stretch."""
        if self.stretches is None or stretch is None:
            return flat / self._scales
        return np.append(flat / self._scales, stretch / self._stretch_unit)

    def _with_stretch(self, parameters: Array, stretch: float | None) -> Array:
        flat = self.source(parameters)[0] * self._scales
        return self._joined(flat, stretch or self._stretch).clip(self._low, self._high)

    def _allowed(self, parameters: Array) -> Array:
        return self.moved(parameters.clip(self._low, self._high), 0 * parameters)

    def _is_allowed(self, parameters: Array) -> bool:
        return bool(self.limits.slacks(parameters).min(initial=0) >= -_ROUNDING * self._slots.scale)

    def _means_link(self, stretch: float) -> Link:
        shares, weights = self._quadrature
        nodes = Nodes(self._timing, shares, stretch)
        return Series([self.at_times(nodes.times, nodes.duration), _Means(weights)])

    def _on_nodes(self, shares: Array, flat: Array) -> Array:
        nodes = Nodes(self._timing, shares, self._stretch)
        return self._shape._values(nodes.times, nodes.duration, flat, len(self.unit))

    def _guessed_means(self, quadrature: tuple[Array, Array]) -> Array:
        shares, weights = quadrature
        return _Means(weights).apply(self._on_nodes(shares, self._shape._guess))

    def _resolving_quadrature(self) -> tuple[Array, Array]:
        """The shares of a slot at which its mean is taken, and their weights."""
        most = _MOST_POINTS // (_ORDER * self._timing.sample_count)
        finest = self._guessed_means(_gauss_rule(max(most, 1)))
        means = self._guessed_means(_gauss_rule(1))
        parts = 1
        while 2 * parts <= most:
            finer = self._guessed_means(_gauss_rule(2 * parts))
            # A guess of zero tells nothing.
            has_settled = np.abs(finer - means).max() < _ACCURACY * np.abs(finer).max()
            # Two coarse rules also agree if both miss a narrow peak.
            if has_settled and np.abs(finest - means).max() < _ACCURACY**0.5 * np.abs(finest).max():
                break
            means = finer
            parts *= 2
        return _gauss_rule(parts)

    def _found_scales(self, model: SlotModel) -> Array:
        """A parameter that does nothing at the guess may act once the others have moved."""
        shape = self._shape
        shares, weights = self._quadrature
        angles = self._stretch * np.kron(model.angle_per_value, weights)

        def turning(flat: Array) -> Array:
            return angles * self._on_nodes(shares, flat)

        above = shape._high - shape._guess
        below = shape._guess - shape._low
        rooms = np.where(above >= below, above, -below)
        scales = np.array([_scale(turning, shape._guess, k, room) for k, room in enumerate(rooms)])
        moved = shape._guess + np.sign(rooms) * np.nan_to_num(scales)
        for k in np.flatnonzero(np.isnan(scales)).tolist():
            scales[k] = _scale(turning, moved, k, rooms[k])
        fallbacks = np.where(np.isfinite(rooms), np.abs(rooms), np.abs(shape._guess))
        return np.where(np.isnan(scales), fallbacks + (fallbacks == 0), scales)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_images": ()}


class _Image:
    """The slot means of some parameters, as the variables of a plain map."""

    def __init__(self, owner: ShapeMap, means: Chain, parameters: Array) -> None:
        self.stretch = owner.stretch_of(parameters)
        self.point = means.at(owner.source(parameters), self.stretch)
        self._units = owner.units
        self._changes = owner.push_source(parameters)

    @cached_property
    def variables(self) -> Array:
        return self._in_units(self.point.values[None], np.array([self.stretch]))[0].T

    @cached_property
    def tangents(self) -> Array:
        return self._in_units(self.point.pushforward(*self._changes), self._changes[1])

    def curvature(self, gradient: Array) -> Array:
        """Σ gradient · (the variables' second derivatives), shape (P, P)."""
        by_means = (gradient.T / self._units)[: len(self.point.values)]
        return self.point.curvature(by_means, *self._changes)

    def _in_units(self, means: Array, stretches: Array) -> Array:
        if self.stretch is not None:
            means = np.concatenate([means, stretches[:, None, None] + 0 * means[:, :1]], axis=1)
        return means / self._units


class _Means(AffineLink):
    """From the values at the nodes of each slot, to their sum with some weights."""

    def __init__(self, weights: Array) -> None:
        self._weights = weights

    def apply(self, stack: Array) -> Array:
        return stack.reshape(*stack.shape[:-1], -1, len(self._weights)) @ self._weights

    def adjoint(self, stack: Array) -> Array:
        return (stack[..., None] * self._weights).reshape(*stack.shape[:-1], -1)


def _gauss_rule(parts: int) -> tuple[Array, Array]:
    points, weights = leggauss(_ORDER)
    starts = subdivided(np.array([0.0, 1.0]), parts)[:-1]
    return (starts[:, None] + (points + 1) / 2 / parts).ravel(), np.tile(weights / 2 / parts, parts)


def _scale(turning: Callable[[Array], Array], point: Array, index: int, room: float) -> float:
    """How far a parameter can go into its ``room`` until it has turned by a radian, or has bent.

    ``turning`` gives angles whose sizes sum to the pulse's. NaN if the parameter does nothing.
    """
    here = turning(point)
    way = np.sign(room) * np.eye(len(point))[index]
    lengths = (abs(point[index]) or 1) * 10.0**_DECADES
    lengths = np.append(lengths[lengths < abs(room)], [abs(room)] * bool(0 < abs(room) < np.inf))
    found = np.nan
    for length in lengths[lengths > np.spacing(point[index])]:
        try:
            change = turning(point + length * way) - here
            angle = np.abs(change).sum()
            if angle <= _NOTICED * min(np.abs(here).sum(), 1):
                found = length if angle else found
                continue
            bend = np.abs(change - 2 * (turning(point + length * way / 2) - here)).sum()
        except ValueError:
            break
        found = length / max(1, angle, bend / angle / _BENT)
        if found < length:
            break
    return found


def _require_room(bounds: SlotLimits) -> None:
    if (bounds.low == bounds.high).any() or any(ring.low.any() for ring in bounds.rings):
        raise ValueError(
            "bounds pins some slots or sets a least modulus, which the few parameters of a Shape "
            "cannot keep in each slot. Write that into the shape's function."
        )
