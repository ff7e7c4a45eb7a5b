"""The allowed parameters of a pulse form, such as a ``Shape``. Its samples are its slot means."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.optimize import least_squares

from ...core.arrays import Array
from ...core.grids import subdivided
from ...optimize.composed import Composed
from ...optimize.convex import constrained_step
from ...optimize.feasible_sets import BoxSet, FeasibleSet
from ...optimize.inequalities import Inequalities, Inequality
from ...optimize.slot_limits import SlotBounds
from ...optimize.slots import Layout
from ..chain import Chain
from ..kernels.model import SlotModel
from .bounds import SlotLimits
from .links import AffineLink, Expand, Link, Scale
from .parameters import DURATION, Block, Parameters
from .region import Region
from .scalars import WithScalars
from .shape import PulseForm
from .shape_checks import jumping_parameters, require_pointwise
from .slot_region import SlotRegion
from .timing import Nodes, Timing

# A slot's mean takes so many Gauss points in each of its parts.
_ORDER = 8
# There are parts enough to give the means of the guess this accuracy, up to so many points in all.
_ACCURACY = 1e-10
_MOST_POINTS = 4096
# A unit ends where the change departs from a straight line by the first share, once it is the
# second share of the pulse. It is looked for over so many powers of ten.
_BENT = 0.1
_NOTICED = 1e-2
_DECADES = np.arange(-24, 25)
# Of a typical slack: limits that are nearer than this count alike.
_NEAR = 1e-2
_MOST_FIT_STEPS = 30
_MOST_DRAWS = 20
_ROUNDING = 1e-9


class FormRegion(Region):
    """The form's own blocks keep to their limits, and its slot means keep to the ``bounds``."""

    def __init__(
        self,
        model: SlotModel,
        form: PulseForm,
        bounds: SlotLimits,
        stretches: tuple[float, float] | None = None,
        scalars: Sequence[Block] = (),
    ) -> None:
        super().__init__(model, bounds)
        _require_room(bounds)
        self.radian = 1.0
        self.form = form = form._for_system(model)
        self._own = own = Parameters(form._blocks)
        self.restrictions = ("the bounds",) * bounds.restricts + ("the basis",)
        self.confined = bounds.confines or bool(np.isfinite(own.high - own.low).all())
        self._timing = Timing.of(model.widths)
        self._first_scalars = {DURATION: float(np.clip(1, *stretches))} if stretches else {}
        self._quadrature = self._resolving_quadrature()
        if not form._is_built_in:
            units = own.named(self._found_units(model))
            own = Parameters([replace(block, unit=units[block.name]) for block in own.blocks])
            self._own = own
            self.jumping = jumping_parameters(partial(self._on_nodes, self._quadrature[0]), own)

        means = self._guessed_means(self._quadrature)
        self._slots = SlotRegion(model, means, bounds, None, stretches, scalars)
        # On the slots, a scalar is the coefficient of a constant whose squares sum to one.
        root = len(model.widths) ** 0.5
        on_slots = self._slots.chain.parameters.scalars
        scalars = [replace(block, unit=np.divide(block.unit, root)) for block in on_slots]
        self.chain = self._chain(Parameters(own.blocks, scalars), model.edges)
        self._low = self.chain.parameters.low / self.chain.parameters.units
        self._high = self.chain.parameters.high / self.chain.parameters.units
        self.guess = self._allowed(self._joined(own.guess, None))
        if not self._is_allowed(self.guess):
            raise ValueError(
                "No parameters of the Shape were found whose pulse keeps to bounds. Give it a "
                "guess that does, or widen the bounds."
            )

    def fitted(self, controls: Array, stretch: float | None = None) -> Array:
        """By least squares, from the guess."""
        found = self._with_stretch(self.guess, stretch)
        free = np.flatnonzero(~self.limits.pinned[: self._own.size])

        def misfit(values: Array) -> Array:
            found[free] = values
            return ((self.chain.samples(found).controls - controls) / self.unit).ravel()

        if len(free):
            sides = self._low[free], self._high[free]
            first = found[free].clip(*sides)
            found[free] = least_squares(misfit, first, bounds=sides, max_nfev=_MOST_FIT_STEPS).x
        return found

    def drawn(self, rng: np.random.Generator, size: float, stretch: float | None) -> Array:
        """Random parameters: anywhere between two bounds, and otherwise around the guess."""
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
        own = self._own
        return own.named((parameters[: own.size] * own.units).clip(own.low, own.high))

    def from_user_parameters(self, given: Any, stretch: float | None) -> Array | None:
        """The allowed parameters nearest to an earlier result's, if those are of this form."""
        flat = self._own.flat(given)
        return None if flat is None else self._allowed(self._joined(flat, stretch))

    def require_pointwise(self) -> None:
        nodes = Nodes(self._timing, self._quadrature[0], self._first_scalars)
        require_pointwise(partial(self._values, nodes.duration), self._own, nodes.times)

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
                Composed(
                    part, partial(_Image, self.chain, self._slots.units), self._curvature, margin
                )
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

    def _chain(self, parameters: Parameters, edges: Array) -> Chain:
        """To one row with the form's parameters and one for each scalar, and on to the means."""
        count = self._own.size
        layout = Layout(count, [None, *[np.ones((count, 1))] * len(parameters.scalars)])
        nodes = len(self._quadrature[0]) * self._timing.sample_count
        links = [
            Expand(layout),
            Scale(layout.expand(parameters.units).T, self._within_limits),
            WithScalars(self._means_link, parameters.scalars, nodes),
            Scale(np.ones_like(self._slots.units), self._tidied),
        ]
        return Chain(parameters, links, edges, self._link, self.form._has_curvature)

    def _link(self, times: Array, duration: float) -> Link:
        return self.form._link(self._own, len(self.unit), times, duration)

    def _within_limits(self, values: Array) -> Array:
        return self.chain.with_scalars_clipped(
            values[:1].clip(self._own.low, self._own.high), values[1:]
        )

    def _tidied(self, values: Array) -> Array:
        """With the means within the bounds, if only rounding has taken them outside."""
        means = values[: len(self.unit)]
        kept = self.bounds.clipped(means)
        is_rounding = np.abs(kept - means).max() <= _ROUNDING * np.abs(means).max()
        return np.vstack([kept, values[len(means) :]]) if is_rounding else values

    def _curvature(self, parameters: Array, gradient: Array) -> Array:
        """Σ gradient · (the second derivatives of the slot variables), shape (P, P)."""
        found = np.zeros((len(parameters),) * 2)
        if not (self.chain.has_curvature and gradient.any()):
            return found
        changes = np.eye(len(parameters))[:, None]
        return found + self.chain.to_samples(parameters).curvature(
            gradient.T / self._slots.units, changes
        )

    def _joined(self, flat: Array, stretch: float | None) -> Array:
        """The optimiser's vector, from the form's parameters in the user's units and a stretch."""
        parameters = self.chain.parameters
        return np.append(flat, parameters.scalar_values(stretch)) / parameters.units

    def _with_stretch(self, parameters: Array, stretch: float | None) -> Array:
        found = self._joined(parameters[: self._own.size] * self._own.units, stretch)
        others = slice(self._own.size, len(found) - bool(self.chain.parameters.stretches))
        found[others] = parameters[others]
        return found.clip(self._low, self._high)

    def _allowed(self, parameters: Array) -> Array:
        return self.moved(parameters.clip(self._low, self._high), 0 * parameters)

    def _is_allowed(self, parameters: Array) -> bool:
        return bool(self.limits.slacks(parameters).min(initial=0) >= -_ROUNDING * self._slots.scale)

    def _means_link(self, scalars: Mapping[str, float]) -> Link:
        shares, weights = self._quadrature
        nodes = Nodes(self._timing, shares, scalars)
        return self.form._averaged(self._link(nodes.times, nodes.duration), _Means(weights))

    def _values(self, duration: float, times: Array, flat: Array) -> Array:
        return self._link(times, duration).at(flat[None]).values

    def _on_nodes(self, shares: Array, flat: Array) -> Array:
        nodes = Nodes(self._timing, shares, self._first_scalars)
        return self._values(nodes.duration, nodes.times, flat)

    def _guessed_means(self, quadrature: tuple[Array, Array]) -> Array:
        shares, weights = quadrature
        return _Means(weights).apply(self._on_nodes(shares, self._own.guess))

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

    def _found_units(self, model: SlotModel) -> Array:
        """For each parameter, the change that turns the state by up to about a radian.

        A parameter that does nothing at the guess may act once the others have moved.
        """
        guess = self._own.guess
        shares, weights = self._quadrature
        angles = self._first_scalars.get(DURATION, 1.0) * np.kron(model.angle_per_value, weights)

        def turning(flat: Array) -> Array:
            return angles * self._on_nodes(shares, flat)

        above = self._own.high - guess
        below = guess - self._own.low
        rooms = np.where(above >= below, above, -below)
        scales = np.array([_scale(turning, guess, k, room) for k, room in enumerate(rooms)])
        moved = guess + np.sign(rooms) * np.nan_to_num(scales)
        for k in np.flatnonzero(np.isnan(scales)).tolist():
            scales[k] = _scale(turning, moved, k, rooms[k])
        fallbacks = np.where(np.isfinite(rooms), np.abs(rooms), np.abs(guess))
        return np.where(np.isnan(scales), fallbacks + (fallbacks == 0), scales)


class _Image:
    """The slot means of some parameters, as the variables on which the bounds are written."""

    def __init__(self, chain: Chain, units: Array, parameters: Array) -> None:
        self._point = chain.to_samples(parameters)
        self._units = units
        self._count = len(parameters)
        self.variables = (self._point.values / units).T

    @cached_property
    def tangents(self) -> Array:
        return self._point.tangents(self._count) / self._units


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
