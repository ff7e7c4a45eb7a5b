"""The mean infidelity under noise with a spectrum, from filter functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array, bracket, dagger, from_flat_real, pack_hermitian, unpack_hermitian
from ..core.ties import Scaled, Tie, TiedTerm
from .errors import ErrorCost, Harm
from .objective import Call, Interval, ValueContext
from .readouts import Inputs, Residual, Setting, SumOfSquares, Tones
from .spectrum import read_spectrum, refined_table, resonant_variance, thinned, tones_for

# They give the next order to about a fifth, which is enough for a warning.
_SAMPLES = 128
# Outside a solve, F is resolved up to this product of frequency and duration.
_RESOLVED_BY_DEFAULT = 4096


class Noise(ErrorCost):
    r"""The mean infidelity that noise with a known spectrum causes. It is lowered by default.

    H gains the random term β(t)·op, and the value is of second order in β.

    The noise β is stationary, with a mean of zero and
    :math:`\langle \beta^2 \rangle = \int S \, d\omega / 2\pi`. The value is
    :math:`\int S(\omega) F(\omega) \, d\omega / 2\pi` over the band from the first to the last of
    ``omega``, to 1% or better. For a gate on all d levels, the pulse's *filter function* is

    .. math:: F(\omega) = \frac{1}{d} \Big\| \int_0^T e^{i \omega t} B(t) \, dt \Big\|^2 ,

    where B is U†(t) op U(t) less its trace. As for :class:`Sensitivity`, which is F(0), the
    infidelity is that of the first :class:`TargetGate`, or else that of the final state. Beside
    weak loss, it is that of the system without loss, and adds to the infidelity of the loss. A
    solve warns if the next order is not small.

    Parameters
    ----------
    op : Qobj or tied term, optional
        The Hermitian operator of the noise. With ``tied(op, f)``, it is f(controls)·op.
    weight : float, default: 1
        Its factor in a weighted sum.
    spectrum : float, array_like or callable
        The one-sided S: a constant, a function of ω, or its value at each of ``omega``. Between
        such values it follows power laws, and a warning says if they are too few to tell.
    omega : array_like
        Angular frequencies that rise. They keep their values as a :class:`Duration` changes. The
        filter function is plotted at these.
    control : int or list of int, optional
        Instead of ``op``: these controls are too strong by the common factor 1 + β(t).
    member : int, optional
        As for :class:`Maximize`. Independent noises are several objectives, whose values add.

    See Also
    --------
    MOTCResult.plot_filter_function

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import TargetGate, motcsolve
    >>> X, Y, Z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    >>> flicker = Noise(Z / 2, spectrum=lambda w: 1e-4 / w, omega=np.geomspace(1e-3, 10, 60))
    >>> H, tlist = [[X / 2, None], [Y / 2, None]], np.linspace(0, 10, 13)
    >>> result = motcsolve(H, None, tlist, [TargetGate(X), flicker], bounds=(-1, 1))
    >>> bool(result.values[1] < 2e-4)
    True
    """

    _SAVED = ("weight", "control", "spectrum", "omega")
    # The longest time that the call allows, and the frequency up to which F is resolved.
    _horizon = 0.0
    _resolved = 0.0
    # For a function, the frequencies and values that follow it closely. An array is its own table.
    _table: Array | None = None

    def __init__(
        self,
        op: Qobj | TiedTerm | None = None,
        weight: float = 1,
        *,
        spectrum: ArrayLike | Callable[[Any], Any],
        omega: ArrayLike,
        control: int | Sequence[int] | None = None,
        member: int | None = None,
    ) -> None:
        if isinstance(op, TiedTerm):
            self._tied = Scaled.of(op.function)
            op = op.op
        super().__init__(op, weight, control=control, member=member)
        self.omega, self.spectrum = read_spectrum(spectrum, omega)
        if callable(spectrum):
            self._table = refined_table(spectrum, self.omega, self.spectrum)

    def _on_half_the_samples(self) -> list[Self]:
        """Copies with every second sample of an array, if that changes the spectrum at all."""
        if self._table is not None:
            return []
        return [self._with(_table=table) for table in thinned(self.omega, self.spectrum)]

    @property
    def _holds_functions(self) -> bool:
        return self._tied is not None

    def _in_call(self, call: Call) -> Self:
        twin = super()._in_call(call)
        return twin._with(
            _horizon=max(self._horizon, twin._length, call.longest + call.tail),
            _resolved=max(self._resolved, call.frequency),
            _tied=self._tied and self._tied.with_args(call.args),
        )

    def _interval(self, context: ValueContext) -> Interval:
        """The unit is that of a Sensitivity, times the variance that one resonance can meet."""
        angle = np.pi if self.op is None else self._coupling()[1]
        if self._tied is not None:
            tie = Tie("op of Noise", self._tied, np.empty(0))
            sizes = [np.sqrt(np.mean(tie(own.controls) ** 2)) for own in context.typical_pulses()]
            angle *= min(filter(None, sizes), default=1.0)
        variance = resonant_variance(self.omega, self.spectrum, self._length)
        return Interval(0.0, np.inf, (angle or 1) ** 2 * variance)

    def _readout(self, setting: Setting) -> Filtered:
        omega, spectrum = (self.omega, self.spectrum) if self._table is None else self._table
        resolved = self._resolved or _RESOLVED_BY_DEFAULT / self._horizon
        return self._under(tones_for(omega, spectrum, self._horizon, resolved), setting)

    def _filter_readout(self, setting: Setting) -> Filtered:
        """One whose ``by_frequency`` is the filter function at ``omega``."""
        return self._under(Tones(self.omega, np.ones(len(self.omega))), setting)

    def _under(self, tones: Tones, setting: Setting) -> Filtered:
        coupling, factor = self._coupling()
        tones = tones._replace(amplitudes=factor * tones.amplitudes)
        harm = self._harm(setting)
        inputs = Inputs(harm.kets, coupling=coupling._replace(tied=self._tied, tones=tones))
        readout = Filtered(inputs, harm)
        readout.needs_phase = self._keeps_phase
        return readout

    def _content(self, times: Array | None) -> dict[str, Any]:
        content = super()._content(times)
        content["settings"]["is_tied"] = self._tied is not None
        content["settings"]["detail"] = [self._table, self._horizon, self._resolved]
        return content

    @classmethod
    def _restored(cls, op: Any, settings: dict[str, Any]) -> Self:
        table, horizon, resolved = settings.pop("detail", (None, 0.0, 0.0))
        noise = cls(TiedTerm(op, _unsaved) if settings.pop("is_tied") else op, **settings)
        return noise._with(_table=table, _horizon=horizon, _resolved=resolved)


def _unsaved(controls: Array) -> float:
    raise RuntimeError("The function of a tied op is not saved. Make the Noise again.")


class Filtered(SumOfSquares):
    """The noise is a sum of tones with independent normal factors, so their infidelities add."""

    residual: _Harmful

    def __init__(self, inputs: Inputs, harm: Harm) -> None:
        super().__init__(_Harmful(inputs, harm), 0.0, 1.0)

    def by_frequency(self, final: Array) -> Array:
        squares = (final @ self.residual.matrix) ** 2
        return squares.reshape(*final.shape[:-2], final.shape[-2] // 2, -1).sum(axis=-1)

    def next_order(self, final: Array, path: Callable[[Array], Array]) -> float:
        """About what one member's value leaves out. ``path`` gives Z(t) for the tones' factors.

        The second term of the error's Magnus series is ½ ∫ −i [dZ, Z], whose infidelity is of
        fourth order in the noise. So is the square of the value, by which that saturates.
        """
        # Any generic factors will do, and a constant seed gives the same ones in every call.
        factors = np.random.default_rng(0).normal(size=(_SAMPLES, len(final)))
        total = 0.0
        for own in factors:
            integrals = unpack_hermitian(path(own))
            second = bracket(integrals[1:], integrals[:-1]).sum(axis=0) / 2
            total += np.sum((pack_hermitian(second) @ self.residual.matrix) ** 2)
        return float(total) / _SAMPLES + float(self.values(final)[0]) ** 2


class _Harmful(Residual):
    """For each tone's integral Z, the harmful part of χ = −i Z ψ. That is Z times a ``matrix``.

    Seen from the initial time the kets are constant, so this is linear.
    """

    def __init__(self, inputs: Inputs, harm: Harm) -> None:
        self.inputs = inputs
        kets = harm.kets
        units = harm.roots * from_flat_real(np.eye(2 * kets.size), kets.shape)
        harmful = units - harm.harmless(units, kets) @ kets
        gradients = -0.5j * kets.T @ harmful.conj()
        whole = pack_hermitian(gradients + dagger(gradients))
        _, sizes, rows = np.linalg.svd(whole, full_matrices=False)
        self.matrix = (sizes * rows.T)[:, sizes >= 1e-12 * sizes[0]]

    def linear(self, final: Array, changes: Array) -> Array:
        rows = changes.reshape(-1, len(self.matrix)) @ (self.root * self.matrix)
        return rows.reshape(*changes.shape[:-2], -1)

    def adjoint(self, final: Array, multipliers: Array) -> Array:
        rows = multipliers.reshape(-1, self.matrix.shape[1]) @ (self.root * self.matrix.T)
        return rows.reshape(*multipliers.shape[:-1], *final.shape[-2:])
