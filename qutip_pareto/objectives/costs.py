"""Costs of a pulse. Each serves as ``cost=``, and as an objective that is minimised."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import sici

from ..core.arrays import Array
from ..core.checks import real_array, real_number, slot_edges, sole_entry
from ..core.coefficients import Args, CoefficientLike, slot_values
from ..core.grids import means_on
from ..optimize.slots import SlotMatrix
from .duration import frees_duration
from .objective import Call, Interval, Objective, ValueContext
from .readouts import PulseReadout, Readout, Samples, Setting


class Cost(Objective):
    """Your own cost of a pulse.

    Calling a cost with ``(controls, tlist)`` gives its value.

    Parameters
    ----------
    function : callable
        ``function(controls)`` gets an array of shape ``(controls, K)``. It returns the cost,
        which is never negative, and its gradient in the same shape.
    weight : float, default: 1
        Its factor in a weighted sum, if it is one of the objectives.

    Examples
    --------
    >>> Cost(lambda u: ((u**4).sum(), 4 * u**3))([[1, 2]], [0, 1, 2])
    17.0
    """

    _sense = -1
    _NEEDS_STATE = False
    _HAS_NO_RANGE = True
    _NEEDS_GRID = True
    _LIMITS_THE_WAY = True
    # The power of the duration that it goes with, as the slots stretch.
    _POWER: int | None = 0

    def __init__(self, function: Callable[[Array], tuple[float, Array]], weight: float = 1) -> None:
        if not callable(function):
            raise TypeError(
                "cost must be an objective such as Fluence(), or a function that returns a "
                f"value and its gradient, but is a {type(function).__name__}."
            )
        self.function = function
        self._weigh(weight)

    def __call__(self, controls: ArrayLike, tlist: ArrayLike) -> float:
        """The cost of a pulse, without the weight.

        Parameters
        ----------
        controls : array_like, shape (controls, K)
            The pulse.
        tlist : array_like
            Its K + 1 slot edges.

        Returns
        -------
        float
        """
        pulse, edges = np.atleast_2d(real_array(controls, "controls")), slot_edges(tlist)
        if pulse.shape[1:] != (len(edges) - 1,):
            raise ValueError(
                f"controls has shape {pulse.shape}, but tlist has {len(edges) - 1} slots."
            )
        return self._evaluate(pulse, edges)[0]

    def _evaluate(self, controls: Array, edges: Array) -> tuple[float, Array]:
        answer = self.function(controls.copy())
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise TypeError("The function of a cost must return a pair: (value, gradient).")
        gradient = real_array(answer[1], "The gradient of the cost")
        if gradient.size != controls.size:
            raise ValueError(
                f"The gradient of the cost has shape {gradient.shape}, not {controls.shape}."
            )
        value = real_number(sole_entry(answer[0]), "The value of the cost")
        return value, gradient.reshape(controls.shape)

    def _goal(self) -> str:
        return "minimize"

    def _interval(self, context: ValueContext) -> Interval:
        """A cost has no range, so its unit is its value for a typical pulse."""
        readout = CostReadout(self)
        sizes = [abs(readout.value_and_gradient(pulse)[0]) for pulse in context.typical_pulses()]
        return Interval(0.0, np.inf, next(filter(None, sizes), 1.0))

    def _readout(self, setting: Setting) -> Readout:
        return CostReadout(self)

    @property
    def _is_of_format_2(self) -> bool:
        return True

    @classmethod
    def _restored(cls, op: None, settings: dict[str, Any]) -> Self:
        return cls(_unsaved, **settings) if cls is Cost else cls(**settings)

    @property
    def _holds_functions(self) -> bool:
        return hasattr(self, "function")


class CostReadout(PulseReadout):
    def __init__(self, cost: Cost) -> None:
        self._cost = cost
        # A subclass that evaluates something else has another Hessian too.
        own = next(kind for kind in type(cost).__mro__ if "_evaluate" in vars(kind))
        self.has_curvature = "_hessian" in vars(own)

    def value_and_gradient(self, pulse: Samples) -> tuple[float, Array]:
        value, gradient = self._cost._evaluate(pulse.controls, pulse.grid)
        if pulse.stretch is None:
            return value, gradient
        power, slots = self._power, gradient.shape[1]
        factor = pulse.stretch**power
        by_stretch = np.full(slots, power * value / pulse.stretch / slots)
        return factor * value, factor * np.vstack([gradient, by_stretch])

    def hessian(self, pulse: Samples) -> list[SlotMatrix]:
        controls = len(pulse.controls)
        terms = self._cost._hessian(controls, pulse.grid)  # type: ignore[attr-defined]
        if pulse.stretch is None:
            return terms
        power, gradient = self._power, self.value_and_gradient(pulse)[1].T
        border = np.zeros((len(gradient), controls + 1, controls + 1))
        border[:, -1] = border[:, :, -1] = power * gradient / pulse.stretch
        border[:, -1, -1] = (power - 1) * gradient[:, -1] / pulse.stretch
        widen, factor = np.eye(controls, controls + 1), pulse.stretch**power
        return [SlotMatrix(border), *(term.times(factor).transformed(widen) for term in terms)]

    @property
    def _power(self) -> int:
        if self._cost._POWER is None:
            raise ValueError(
                f"{type(self._cost).__name__} cannot go with Duration: it jumps whenever the "
                "stretch moves a Fourier mode out of the band. Use Slew, Roughness or a basis."
            )
        return self._cost._POWER


def _unsaved(controls: Array) -> tuple[float, Array]:
    raise RuntimeError("The function of a Cost is not saved. Make the Cost again.")


class Fluence(Cost):
    """∫ Σ_j u_j(t)² / S(t) dt.

    Parameters
    ----------
    envelope : array or function of t, optional
        S(t) > 0, given as a guess is. The pulse is kept small where it is small. The default
        is 1.
    weight : float, default: 1

    Examples
    --------
    >>> Fluence()([[1, 2]], [0, 1, 1.5])
    3.0
    """

    _HAS_NO_TIES = True
    _POWER = 1
    _args: Args = None

    def __init__(self, envelope: CoefficientLike | None = None, weight: float = 1) -> None:
        as_given = envelope is None or callable(envelope) or isinstance(envelope, str)
        self.envelope = envelope if as_given else np.array(envelope)
        self._weigh(weight)
        self._sampled: tuple[Array, Array] | None = None

    def _evaluate(self, controls: Array, edges: Array) -> tuple[float, Array]:
        weighted = controls * self._shares(edges)
        return float(np.vdot(controls, weighted)), 2 * weighted

    def _shares(self, edges: Array) -> Array:
        if self._sampled is None or not np.array_equal(self._sampled[0], edges):
            shape = self._shape(edges)
            if shape.min() <= 0:
                raise ValueError("envelope must be above zero in every slot. Add a small floor.")
            self._sampled = edges, np.diff(edges) / shape
        return self._sampled[1]

    def _hessian(self, controls: int, edges: Array) -> list[SlotMatrix]:
        return [SlotMatrix(2 * self._shares(edges)[:, None, None] * np.eye(controls))]

    def _shape(self, edges: Array) -> Array:
        envelope = 1 if self.envelope is None else self.envelope
        return slot_values(envelope, edges, "envelope", args=self._args)

    def _in_call(self, call: Call) -> Self:
        twin = self._with(_args=call.args or self._args, _sampled=None)
        if twin._holds_functions and frees_duration(call.objectives):
            # The envelope stretches with the slots, so its samples are what a result must keep.
            twin.envelope = twin._shape(call.grid)
        elif call.given_grid is not None and twin._has_samples:
            given = twin._shape(call.given_grid)
            twin.envelope = means_on(given[None], call.given_grid, call.grid)[0]
        return twin

    def _content(self, times: Array | None) -> dict[str, Any]:
        content = super()._content(times)
        if self._has_samples:
            # The points of a front on a clock have grids of their own.
            content["settings"]["envelope"] = self.envelope
        elif self.envelope is not None and times is not None:
            content["settings"]["envelope"] = self._shape(times)
        return content

    @property
    def _has_samples(self) -> bool:
        return isinstance(self.envelope, np.ndarray) and self.envelope.ndim > 0

    @property
    def _holds_functions(self) -> bool:
        return callable(self.envelope) or isinstance(self.envelope, str)


class Roughness(Cost):
    """∫ Σ_j (du_j/dt)² dt, from the differences between the middles of neighbouring slots.

    Parameters
    ----------
    weight : float, default: 1
    """

    _POWER = -1

    def __init__(self, weight: float = 1) -> None:
        self._weigh(weight)

    def _evaluate(self, controls: Array, edges: Array) -> tuple[float, Array]:
        rises = np.diff(controls)
        slopes = 2 * rises / (edges[2:] - edges[:-2])
        return float(np.vdot(rises, slopes)), -2 * np.diff(slopes, prepend=0, append=0)

    def _hessian(self, controls: int, edges: Array) -> list[SlotMatrix]:
        springs = (4 / (edges[2:] - edges[:-2]))[:, None, None] * np.eye(controls)
        padded = np.pad(springs, [(1, 1), (0, 0), (0, 0)])
        return [SlotMatrix.of_neighbours(padded[1:] + padded[:-1], -springs)]


class OutOfBand(Cost):
    """The part of the fluence at angular frequencies outside ``low ≤ |ω| ≤ high``.

    The spectrum is the discrete Fourier transform of the slots, which must be evenly spaced. Their
    staircase has more power outside, from its steps and its ends. A result's message gives that.

    Parameters
    ----------
    low, high : float
    weight : float, default: 1
    """

    _SAVED = ("weight", "low", "high")
    _POWER = None

    def __init__(self, low: float, high: float, weight: float = 1) -> None:
        self.low, self.high = real_number(low, "low"), real_number(high, "high")
        if not 0 <= self.low < self.high:
            raise ValueError(f"The band needs 0 ≤ low < high, but is ({low:g}, {high:g}).")
        self._weigh(weight)

    def _evaluate(self, controls: Array, edges: Array) -> tuple[float, Array]:
        width, outside = self._outside(edges)
        part = np.fft.irfft(np.fft.rfft(controls) * outside, len(edges) - 1)
        return float(np.vdot(part, part) * width), 2 * width * part

    def _hessian(self, controls: int, edges: Array) -> list[SlotMatrix]:
        """A projector, written with the modes on whichever side of the band has fewer."""
        (width, outside), slots = self._outside(edges), len(edges) - 1
        few = outside.mean() < 0.5
        modes = np.flatnonzero(outside == few)
        phases = 2 * np.pi / slots * np.outer(np.arange(slots), modes)
        sizes = np.sqrt(np.where(2 * modes % slots, 2, 1) / slots)
        waves = np.hstack([sizes * np.cos(phases), sizes * np.sin(phases)])
        waves = np.kron(waves[:, None], np.eye(controls))
        factor = 2 * width * (1 if few else -1)
        identity = SlotMatrix.of_diagonal(np.full((slots, controls), 2 * width * (not few)))
        return [identity, *[SlotMatrix.of_product(factor * waves, waves)] * bool(len(modes))]

    def _share_of_staircase(self, controls: Array, edges: Array) -> float:
        """The share of the power outside the band, in the exact spectrum of the single pulse.

        Within the band, two slots at a distance τ overlap by the second difference of
        G(τ) = ∫ (1 − cos ωτ) dω / πω², which is taken between the band's two ends.
        """
        slots = controls.shape[1]
        width = (edges[-1] - edges[0]) / slots
        lags = width * np.abs(np.arange(-1, slots + 1))

        def integral_to(omega: float) -> Array:
            half_phases = omega * lags / 2
            rest = np.sin(half_phases) * np.sinc(half_phases / np.pi)
            return lags * (sici(omega * lags)[0] - rest) / np.pi

        overlaps = np.diff(integral_to(self.high) - integral_to(self.low), 2)
        power = np.abs(np.fft.rfft(controls, 2 * slots)) ** 2
        correlations = np.fft.irfft(power.sum(axis=0))[:slots]
        inside = 2 * correlations @ overlaps - correlations[0] * overlaps[0]
        return float(1 - inside / (correlations[0] * width))

    def _outside(self, edges: Array) -> tuple[float, Array]:
        """The slots' width, and which Fourier modes lie outside the band."""
        widths = np.diff(edges)
        if np.ptp(widths) > 1e-6 * widths.mean():
            raise ValueError("OutOfBand needs an even tlist. Use np.linspace, or a basis=.")
        frequencies = 2 * np.pi * np.fft.rfftfreq(len(widths), widths.mean())
        below, above = frequencies < self.low * (1 - 1e-12), frequencies > self.high * (1 + 1e-12)
        return float(widths.mean()), below | above
