"""A spectral pulse shaper, with a phase and a transmission for each pixel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.checks import real_array
from ...core.memory import require_memory
from .links import AffineLink, Link, LinkPoint
from .parameters import Block, Parameters
from .shape import MOST_CURVED, PulseForm

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Of the pulse's energy.
_NOTICED_SHARE = 1e-2


class Shaper(PulseForm):
    """A spectral pulse shaper, which sets the phase of each colour. Pass it as ``basis``.

    The field is u₀ + i u₁ = Σ amplitude · exp(i · phase − i · omega · (t − T/2)), summed over the
    pixels. With one control, that control is the real part. ``result.parameters["phase"]`` has the
    mask that was found. The guesses in ``H`` are not used.

    With evenly spaced pixels, the field repeats after 2π/Δω. A ``tlist`` of that length holds all
    the light. If more than 1% of it lies outside ``tlist``, the solver warns.

    Parameters
    ----------
    omega : array_like, shape (pixels,)
        The angular frequency of each pixel, in the frame of ``H``.
    amplitude : array_like, shape (pixels,), or float
        The laser's field in each pixel, in the units of the controls.
    phase_only : bool, default: True
        With ``False``, each pixel also has a ``"transmission"`` from 0 to 1, by which its amplitude
        is multiplied.
    guess : array_like or dict, optional
        The first phases, or a dict such as ``result.parameters``. The default is a flat phase and
        full transmission.

    Examples
    --------
    A chirp lets a pulse invert a qubit although its area is 2π.

    >>> import numpy as np, qutip
    >>> from qutip_pareto import motcsolve
    >>> omega = np.linspace(-3, 3, 13)
    >>> shaper = Shaper(omega, 0.5 * np.exp(-(omega**2) / 2), guess=omega**2)
    >>> H = [[qutip.sigmax() / 2, None], [qutip.sigmay() / 2, None]]
    >>> tlist = np.linspace(0, 4 * np.pi, 41)
    >>> result = motcsolve(H, qutip.basis(2, 0), tlist, -qutip.sigmaz(), basis=shaper)
    >>> result.success, result.parameters["phase"].shape
    (True, (13,))
    """

    _is_built_in = True

    def __init__(
        self,
        omega: ArrayLike,
        amplitude: ArrayLike,
        *,
        phase_only: bool = True,
        guess: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.omega = real_array(omega, "omega of Shaper")
        if self.omega.ndim != 1 or not 0 < len(np.unique(self.omega)) == len(self.omega):
            raise ValueError("omega of Shaper must list a different frequency for each pixel.")
        self.amplitude = self._for_each_pixel(amplitude, "amplitude")
        if not self.amplitude.any():
            raise ValueError("amplitude of Shaper is all zero, so there is no light to shape.")
        self.phase_only = bool(phase_only)
        first: dict[str, Any] = {"phase": 0.0} | ({} if phase_only else {"transmission": 1.0})
        given = guess if isinstance(guess, Mapping) else {} if guess is None else {"phase": guess}
        if unknown := set(given) - set(first):
            raise ValueError(f"guess of Shaper has {sorted(unknown)}, but takes {list(first)}.")
        first = {
            name: self._for_each_pixel(own, "guess") for name, own in (first | dict(given)).items()
        }
        self._blocks = (Block("phase", first["phase"]),)
        if not phase_only:
            self._blocks += (Block("transmission", first["transmission"].clip(0, 1), 0.0, 1.0),)
        self._has_curvature = len(self._blocks) * len(self.omega) <= MOST_CURVED

    def plot_phase(self, result: Any, ax: Axes | None = None) -> tuple[Figure, Axes]:
        """Draw the spectral phase of a result, over the spectrum of its pulse.

        The phase is unwrapped. Pixels with less than a thousandth of the peak power are left out.

        Parameters
        ----------
        result : MOTCResult, LoopResult or dict
            One that was found with this shaper, or its ``parameters``.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        fig, ax
        """
        from ...plotting.shapers import draw_mask

        parameters = getattr(result, "parameters", result)
        if Parameters(self._blocks).flat(parameters) is None:
            raise ValueError("result was not found with this Shaper: its parameters are others.")
        powers = np.abs(self._field(parameters)) ** 2
        return draw_mask(self.omega, parameters["phase"], powers, ax)

    def _for_each_pixel(self, given: Any, name: str) -> Array:
        remedy = "Pass the size of the field as amplitude, and its phase as guess."
        values = real_array(given, f"{name} of Shaper", remedy)
        if values.shape not in ((), self.omega.shape):
            raise ValueError(
                f"{name} of Shaper has the shape {values.shape}, but omega has {len(self.omega)} "
                "pixels. Pass one value for each."
            )
        return values + np.zeros_like(self.omega)

    def _field(self, parameters: Mapping[str, Array]) -> Array:
        """That of each pixel, behind the mask."""
        return self.amplitude * parameters.get("transmission", 1) * np.exp(1j * parameters["phase"])

    def _link(self, parameters: Parameters, controls: int, times: Array, duration: float) -> Link:
        if controls > 2:
            raise ValueError(
                f"A Shaper gives one drive, as one control or as two quadratures, but H has "
                f"{controls} controls. Write any other field as fixed(op, coefficient)."
            )
        what = f"A Shaper of {len(self.omega)} pixels at {len(times)} times"
        require_memory(64.0 * len(self.omega) * len(times), what, "Use fewer slots or pixels.")
        # Evenly spaced pixels need only a few exponentials.
        steps, kinds = np.unique(np.diff(self.omega, prepend=0), return_inverse=True)
        waves = np.exp(-1j * np.outer(steps, times - duration / 2))[kinds]
        np.cumprod(waves, axis=0, out=waves)
        waves *= self.amplitude[:, None]
        return _Mask(waves, controls)

    def _averaged(self, link: Link, means: AffineLink) -> Link:
        assert isinstance(link, _Mask)
        return _Mask(means.apply(link.waves), link.controls)

    def _warning(self, parameters: dict[str, Any], duration: float) -> str:
        if len(self.omega) < 2:
            return ""
        order = np.argsort(self.omega)
        omega, field = self.omega[order], self._field(parameters)[order]
        periods = 2 * np.pi / np.gradient(omega)
        overlaps = duration * np.sinc((omega[:, None] - omega) * duration / (2 * np.pi))
        energy = periods @ np.abs(field) ** 2
        share = np.vdot(field, overlaps @ field).real / energy if energy else 1.0
        remedy = f"Use a tlist of the length 2π/Δω = {np.median(periods):.6g}."
        if share < 1 - _NOTICED_SHARE:
            return (
                f"{1 - share:.0%} of the Shaper's light lies outside tlist. The simulation leaves "
                f"it out, but an experiment would get it. {remedy}"
            )
        if share > 1 + _NOTICED_SHARE:
            return (
                f"tlist is longer than the period of the Shaper's field, so it holds {share:.0%} "
                f"of the light of one pulse. {remedy}"
            )
        return ""

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the arguments, and so does not depend on how they are held here."""
        guess = {block.name: block.guess for block in self._blocks}
        arguments = {"omega": self.omega, "amplitude": self.amplitude, "guess": guess}
        return arguments | {"phase_only": self.phase_only}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Shaper.__init__(self, **state)

    def __repr__(self) -> str:
        return f"<Shaper: {len(self.omega)} pixels, phase_only={self.phase_only}>"


class _Mask(Link):
    """From the phases, and then any transmissions, to the sum of the pixels' ``waves``."""

    def __init__(self, waves: Array, controls: int) -> None:
        self.waves = waves
        self.controls = controls

    def at(self, values: Array) -> LinkPoint:
        return _MaskPoint(self, values[0])

    def summed(self, factors: Array) -> Array:
        """The controls, for a stack of complex factors on the waves."""
        field = factors @ self.waves
        return np.stack([field.real, field.imag][: self.controls], axis=-2)

    def by_factors(self, gradients: Array) -> Array:
        """The g for which gradients · controls = Re Σ g · factors."""
        return np.array([1, -1j])[: self.controls] @ gradients @ self.waves.T


class _MaskPoint(LinkPoint):
    """Each factor is transmission · exp(i · phase)."""

    def __init__(self, mask: _Mask, parameters: Array) -> None:
        self._mask = mask
        phases, *others = parameters.reshape(-1, len(mask.waves))
        self._turns = np.exp(1j * phases)
        self._factors = self._turns * others[0] if others else self._turns
        # The derivatives of the factors by each block.
        self._slopes = np.array([1j * self._factors, self._turns][: 1 + len(others)])
        self.values = mask.summed(self._factors)

    def pushforward(self, changes: Array) -> Array:
        return self._mask.summed((self._by_block(changes) * self._slopes).sum(axis=1))

    def pullback(self, gradients: Array) -> Array:
        by_block = self._mask.by_factors(gradients)[:, None] * self._slopes
        return by_block.real.reshape(len(gradients), 1, self._slopes.size)

    def curvature(self, gradient: Array, changes: Array) -> Array:
        pulls = self._mask.by_factors(gradient)
        of_phases, *others = self._by_block(changes).swapaxes(0, 1)
        total = -of_phases * (pulls * self._factors).real @ of_phases.T
        for of_transmissions in others:
            mixed = -of_phases * (pulls * self._turns).imag @ of_transmissions.T
            total += mixed + mixed.T
        return total

    def _by_block(self, changes: Array) -> Array:
        return changes.reshape(len(changes), *self._slopes.shape)
