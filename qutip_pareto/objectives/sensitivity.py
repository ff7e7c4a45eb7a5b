"""The curvature of the infidelity in an error of the Hamiltonian."""

import numpy as np

from ..core.arrays import Array, dagger, flat_real, from_flat_real
from .errors import ErrorCost, Harm
from .objective import Interval, ValueContext
from .readouts import Inputs, Readout, Residual, Setting, SumOfSquares


class Sensitivity(ErrorCost):
    """How much a small constant error in H harms the pulse. Lower it for a robust pulse.

    If H gains δ·op, the infidelity is about c δ², and the value is c.

    The infidelity is that between the evolutions with and without the error. It is that of the
    first :class:`TargetGate` among the objectives, or else that of the final state. Where c is
    zero, the infidelity grows as δ⁴. For a gate with ``up_to``, that holds only if its angles are
    calibrated again for each δ, unless the gate has ``calibrated=True``. Beside weak loss, c is
    that of the system without loss, and its infidelity adds to that of the loss.

    Parameters
    ----------
    op : Qobj, optional
        The Hermitian operator of the error, such as ``sigmaz() / 2`` for a detuning δ.
    weight : float, default: 1
        Its factor in a weighted sum.
    control : int or list of int, optional
        Instead of ``op``: these controls are too strong by the common factor 1 + δ.
    member : int, optional
        As for :class:`Maximize`.

    See Also
    --------
    Noise : for an error that changes in time.
    Ensemble.around : for errors that are not small, and under strong loss.
    """

    _SAVED = ("weight", "control")

    def _interval(self, context: ValueContext) -> Interval:
        """The unit is the most that an operator can give, or what a whole turn gives."""
        return Interval(0.0, np.inf, (np.pi if self.op is None else self._coupling()[1] or 1) ** 2)

    def _readout(self, setting: Setting) -> Readout:
        coupling, factor = self._coupling()
        harm = self._harm(setting)
        inputs = Inputs(harm.kets, coupling=coupling)
        readout = SumOfSquares(_Response(inputs, harm, factor), 0.0, 1.0)
        readout.needs_phase = self._keeps_phase
        return readout


class _Response(Residual):
    """The harmful part of the kets' derivatives χ by δ, which are propagated beside them."""

    is_affine = False

    def __init__(self, inputs: Inputs, harm: Harm, factor: float) -> None:
        self.inputs = inputs
        self._roots = factor * harm.roots
        self._harmless = harm.harmless

    def __call__(self, final: Array) -> Array:
        kets, slopes = halves(final)
        return self._rows(slopes - self._harmless(slopes, kets) @ kets)

    def linear(self, final: Array, changes: Array) -> Array:
        (kets, slopes), (d_kets, d_slopes) = halves(final[..., None, :, :]), halves(changes)
        moved = self._harmless(d_slopes, kets) + self._harmless(slopes, d_kets)
        return self._rows(d_slopes - moved @ kets - self._harmless(slopes, kets) @ d_kets)

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        (kets, slopes), pull = halves(final[..., None, :, :]), self._vectors(multipliers)
        along = self._harmless(pull, kets)
        by_kets = -dagger(along) @ slopes - dagger(self._harmless(slopes, kets)) @ pull
        return np.concatenate([by_kets, pull - along @ kets], axis=-1)

    def curvature(self, final: Array, multipliers: Array, changes: Array) -> Array:
        (kets, slopes), (d_kets, d_slopes) = halves(final[..., None, :, :]), halves(changes)
        pull = self._vectors(multipliers[..., None, :])
        along, d_along = self._harmless(pull, kets), self._harmless(pull, d_kets)
        moved = self._harmless(d_slopes, kets) + self._harmless(slopes, d_kets)
        by_kets = dagger(d_along) @ slopes + dagger(along) @ d_slopes + dagger(moved) @ pull
        return -np.concatenate([by_kets, d_along @ kets + along @ d_kets], axis=-1)

    def _rows(self, vectors: Array) -> Array:
        return flat_real(self.root * self._roots * vectors)

    def _vectors(self, rows: Array) -> Array:
        return self.root * self._roots * from_flat_real(rows, self.inputs.vectors.shape)


def halves(vectors: Array) -> tuple[Array, Array]:
    size = vectors.shape[-1] // 2
    return vectors[..., :size], vectors[..., size:]
