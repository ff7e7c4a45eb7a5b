"""How strong a pulse may grow in a search that makes little headway.

When T is too short, tracking raises the amplitude without limit for ever smaller gains. The
ceiling does not bound the pulse: a search that converges quickly may pass it.
"""

import numpy as np

from .._arrays import Array
from ..dynamics.model import SlotModel

_FLUENCE_OVER_GUESS = 3.0
_DRIVE_OVER_DRIFT = 6.0
# A fresh start leaves this much of the way to the ceiling for the search.
_KICK_SHARE = 0.4


class Amplitude:
    """Measures a pulse by T times the r.m.s. norm of its strongest control term, in radians."""

    def __init__(self, model: SlotModel, guess: Array) -> None:
        self._model, self._guess = model, guess
        levels = model.generators.shape[-1]
        self.ceiling = max(
            np.sqrt(_FLUENCE_OVER_GUESS) * self.of(guess),
            _DRIVE_OVER_DRIFT * model.given_angle,
            # Without a drift: ten turns, and two radians for each direction of U(N).
            20 * np.pi + 2 * levels**2,
        )

    def of(self, angles: Array) -> float:
        widths = self._model.widths
        return float(np.sqrt(widths.sum() * (angles**2 / widths).sum(axis=1).max()))

    def is_excessive(self, angles: Array) -> bool:
        return self.of(angles) > self.ceiling

    def fresh_start(self, size: float, rng: np.random.Generator) -> Array:
        """The guess plus ``size`` times a random resonant pulse, kept below the ceiling."""
        kick = self._model.random_angles(rng)
        return self._guess + kick * min(size, _KICK_SHARE * self.ceiling / self.of(kick))
