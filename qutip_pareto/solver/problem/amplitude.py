"""How strong a pulse may grow in a search that makes little headway.

When T is too short, tracking raises the amplitude without limit for ever smaller gains. The
ceiling does not bound the pulse: a search that converges quickly may pass it.
"""

import numpy as np

from ...core.arrays import Array
from ...dynamics.controls.control_map import ControlMap
from ...dynamics.kernels.model import SlotModel

_FLUENCE_OVER_GUESS = 3.0
_DRIVE_OVER_DRIFT = 6.0
# A fresh start leaves this much of the way to the ceiling for the search.
_KICK_SHARE = 0.4


class Amplitude:
    """Measures a pulse by T times the r.m.s. norm of its strongest control term, in radians."""

    def __init__(self, model: SlotModel, control_map: ControlMap) -> None:
        self._model, self._map = model, control_map
        self._ceiling = max(
            np.sqrt(_FLUENCE_OVER_GUESS) * self._of(control_map.guess),
            _DRIVE_OVER_DRIFT * model.given_angle,
            # Without a drift: ten turns, and two radians for each direction of U(N).
            20 * np.pi + 2 * model.size**2,
        )

    def is_excessive(self, parameters: Array) -> bool:
        return not self._map.confined and self._of(parameters) > self._ceiling

    def fresh_start(self, size: float, rng: np.random.Generator, around_guess: bool) -> Array:
        """``size`` times a random resonant pulse, kept below the ceiling."""
        control_map, model = self._map, self._model
        resonant = model.random_angles(rng) / model.angle_per_value
        kick = control_map.parameters(resonant)
        kick *= np.linalg.norm(resonant / control_map.unit) / (np.linalg.norm(kick) or 1)
        kick *= min(size, _KICK_SHARE * self._ceiling / (self._of(kick) or 1))
        if not around_guess:
            return control_map.nearest(control_map.pulse(kick).controls)
        return control_map.moved(control_map.guess, kick)

    def _of(self, parameters: Array) -> float:
        controls, slots = self._map.unit.shape
        return float(np.sqrt(slots * (parameters.reshape(controls, -1) ** 2).sum(axis=1).max()))
