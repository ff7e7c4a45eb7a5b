"""How strong a pulse may grow in a search that makes little headway.

When T is too short, tracking raises the amplitude without limit for ever smaller gains. The
ceiling does not bound the pulse: a search that converges quickly may pass it.
"""

import numpy as np

from ...core.arrays import Array
from ...dynamics.controls.form_region import FormRegion
from ...dynamics.controls.region import Region
from ...dynamics.controls.slot_region import SlotRegion
from ...dynamics.kernels.model import SlotModel

_FLUENCE_OVER_GUESS = 3.0
_DRIVE_OVER_DRIFT = 6.0
# A fresh start leaves this much of the way to the ceiling for the search.
_KICK_SHARE = 0.4
# Of a pulse: what is left of it below this share is the error of a projection.
_LOST = 1e-4


class Amplitude:
    """Measures a pulse by T times the r.m.s. norm of its strongest control term, in radians."""

    def __init__(self, model: SlotModel, region: Region) -> None:
        self._model = model
        self._region = region
        self._guess = region.chain.samples(region.guess).controls
        self._ceiling = max(
            np.sqrt(_FLUENCE_OVER_GUESS) * self._of(self._guess),
            _DRIVE_OVER_DRIFT * model.given_angle,
            # Without a drift: ten turns, and two radians for each direction of U(N).
            20 * np.pi + 2 * model.size**2,
        )

    def is_excessive(self, parameters: Array) -> bool:
        if self._region.confined:
            return False
        controls, _, stretch = self._region.chain.samples(parameters)
        return self._of(controls) * (stretch or 1) > self._ceiling

    def fresh_start(
        self,
        rng: np.random.Generator,
        size: float,
        stretch: float | None,
        around_guess: bool,
    ) -> Array:
        """The parameters of ``size`` times a random resonant pulse, kept below the ceiling."""
        region = self._region
        if isinstance(region, FormRegion):
            return region.drawn(rng, size, stretch)
        assert isinstance(region, SlotRegion)
        resonant = self._model.random_controls(rng)
        kick = region.in_basis(resonant)
        whole, kept = (np.linalg.norm(part / region.unit) for part in (resonant, kick))
        kick = kick * whole / (kept or 1)
        kick *= min(size, _KICK_SHARE * self._ceiling / (self._of(kick) or 1)) / (stretch or 1)
        start = region.nearest(region.bounds.clipped(kick + around_guess * self._guess), stretch)
        return with_drawn_statics(region, start, rng)

    def _of(self, controls: Array) -> float:
        squares = ((controls / self._region.unit) ** 2).sum(axis=1)
        return float(np.sqrt(controls.shape[1] * squares.max()))


def with_drawn_statics(region: Region, parameters: Array, rng: np.random.Generator) -> Array:
    """Each static term that has two bounds gets a random value between them."""
    own = region.chain.parameters
    places = np.arange(own.size - len(own.scalars), own.size - bool(own.stretches))
    places = places[np.isfinite(own.high - own.low)[places]]
    parameters = parameters.copy()
    parameters[places] = rng.uniform(own.low[places], own.high[places]) / own.units[places]
    return parameters


def typical_parameters(model: SlotModel, region: Region) -> list[Array]:
    """Those of a random resonant pulse and of the guess. A shape's guess is the more typical."""
    # A constant seed, since the unit of a cost must not depend on the call.
    rng = np.random.default_rng(0)
    if isinstance(region, FormRegion):
        is_silent = not region.chain.samples(region.guess).controls.any()
        return [region.drawn(rng, 1.0, None) if is_silent else region.guess]
    resonant = model.random_controls(rng)
    found = region.nearest(resonant)
    if np.abs(region.chain.samples(found).controls).max() < _LOST * np.abs(resonant).max():
        # Bounds on one side may leave nothing of a pulse in a basis, and then keep its opposite.
        found = region.nearest(-resonant)
    return [found, region.guess]
