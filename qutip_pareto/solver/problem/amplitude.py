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
        self._model = model
        self._map = control_map
        self._guess = control_map.pulse(control_map.guess).controls
        self._ceiling = max(
            np.sqrt(_FLUENCE_OVER_GUESS) * self._of(self._guess),
            _DRIVE_OVER_DRIFT * model.given_angle,
            # Without a drift: ten turns, and two radians for each direction of U(N).
            20 * np.pi + 2 * model.size**2,
        )

    def is_excessive(self, parameters: Array) -> bool:
        if self._map.confined:
            return False
        controls, _, stretch = self._map.pulse(parameters)
        return self._of(controls) * (stretch or 1) > self._ceiling

    def fresh_start(
        self,
        rng: np.random.Generator,
        size: float,
        stretch: float | None,
        around_guess: bool,
        fades: bool,
    ) -> Array:
        """The parameters of ``size`` times a random resonant pulse, kept below the ceiling.

        One that ``fades`` does so towards its beginning, as the memory of a lossy system does.
        """
        control_map = self._map
        drawn = control_map.drawn(rng, size, stretch)
        if drawn is not None:
            return drawn
        model = self._model
        resonant = model.random_controls(rng)
        if fades and model.decay > 1:
            resonant *= np.exp(model.decay * (model.edges[1:] - model.edges[-1]) / model.duration)
        kick = control_map.in_basis(resonant)
        whole, kept = (np.linalg.norm(part / control_map.unit) for part in (resonant, kick))
        kick = kick * whole / (kept or 1)
        kick *= min(size, _KICK_SHARE * self._ceiling / (self._of(kick) or 1)) / (stretch or 1)
        return control_map.nearest(control_map.clipped(kick + around_guess * self._guess), stretch)

    def _of(self, controls: Array) -> float:
        squares = ((controls / self._map.unit) ** 2).sum(axis=1)
        return float(np.sqrt(controls.shape[1] * squares.max()))
