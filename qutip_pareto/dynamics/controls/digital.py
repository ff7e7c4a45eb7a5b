"""A digital filter, which acts on the samples before the generator holds them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.checks import ROUNDING, real_array
from .response_checks import NAME
from .responses import StepResponse

# Places within a sample that agree to so many digits share one pass through the filter.
_DIGITS = 9


class Digital:
    """A ``scipy.signal.dlti``. Its ``period`` is None if it leaves that to the slots."""

    def __init__(self, system: Any) -> None:
        if (system.inputs, system.outputs) != (1, 1):
            raise ValueError(f"{NAME} has several inputs or outputs. Pass one filter for each.")
        self.period = None if system.dt is True else float(system.dt)
        polynomials = system.to_tf()
        numerator = real_array(polynomials.num, NAME, "Pass a real filter.")
        self._denominator = real_array(polynomials.den, NAME, "Pass a real filter.")
        # SciPy orders powers of z, so a shorter numerator is a delay. A longer one would look
        # ahead, and can only be meant as the taps of lfilter.
        self._numerator = np.pad(numerator, (max(len(self._denominator) - len(numerator), 0), 0))
        poles = np.roots(self._denominator)
        # A pole at one is allowed: it compensates a bias tee.
        if np.abs(poles).max(initial=0) > 1 + ROUNDING**0.5:
            raise ValueError(
                f"{NAME} is not stable: it has a pole at z = {poles[np.abs(poles).argmax()]:.3g}. "
                "Check the order and the signs of its coefficients."
            )

    def filtered(self, samples: Array) -> Array:
        """Along the last axis."""
        from scipy.signal import lfilter

        return lfilter(self._numerator, self._denominator, samples)

    def gains(self, frequencies: Array, width: float) -> Array:
        """For samples of a width."""
        delay = np.exp(-1j * frequencies * width)
        return np.polyval(self._numerator[::-1], delay) / np.polyval(self._denominator[::-1], delay)


@dataclass(frozen=True)
class Predistorted:
    """Σ_n h_n S(τ − n · width): the impulse response h of digital filters before an analog one."""

    digital: Sequence[Digital]
    analog: StepResponse
    width: float

    @property
    def delay(self) -> float:
        return self.analog.delay

    @property
    def jump(self) -> float:
        return self.analog.jump * float(self._filtered(np.ones(1))[0])

    def __call__(self, delays: Array) -> Array:
        whole, shares = np.divmod(np.ravel(delays) / self.width, 1)
        if not whole.size:
            return np.zeros(np.shape(delays))
        _, examples, groups = np.unique(
            shares.round(_DIGITS), return_index=True, return_inverse=True
        )
        # An analog filter may answer before its input, so the sum begins as far before zero.
        reach = int(np.abs(whole).max())
        lattice = np.arange(-reach, reach + 1)
        rows = self._filtered(self.analog(self.width * (lattice + shares[examples, None])))
        return rows[groups, whole.astype(int) + reach].reshape(np.shape(delays))

    def _filtered(self, samples: Array) -> Array:
        for own in self.digital:
            samples = own.filtered(samples)
        return samples
