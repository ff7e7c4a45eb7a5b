"""The state of greatest entropy for given expectation values."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj
from scipy.special import exprel, logsumexp

from ..core.arrays import Array, dagger, real_rows
from ..core.commuting import vary
from ..objectives.collection import Objectives, ParetoObjective

_REACHED = 1e-12
_ACCEPTED = 1e-7
_MOST_STEPS = 300
_MOST_HALVINGS = 50


def max_entropy_state(observables: Objectives, values: ArrayLike | None = None) -> Qobj:
    """Jaynes's state exp(Σ λ_k Θ_k) / Z: the most mixed one with these expectation values.

    Parameters
    ----------
    observables : Qobj, list, dict or ParetoObjective
    values : array_like, shape (m,), optional
        They may be left out if every observable is a :class:`Target`.

    Returns
    -------
    Qobj

    Raises
    ------
    ValueError
        If no state has these values, as can happen with noisy ones.

    Examples
    --------
    >>> import qutip
    >>> max_entropy_state(qutip.sigmaz(), 0.6).diag().round(9)
    array([0.8, 0.2])
    """
    listed = ParetoObjective._of(observables, "observables")
    if values is None and listed._senses.any():
        raise TypeError(
            "values is missing. Give one for each observable, or use Target(op, value)."
        )
    wanted = listed._targets if values is None else listed._vector(values, "values")
    operators = listed._operators
    shifted = operators - wanted[:, None, None] * np.eye(operators.shape[-1])
    varies = vary(operators)
    sizes = np.linalg.norm(np.where(varies[:, None, None], shifted, operators), axis=(1, 2))
    gibbs = _Gibbs(shifted / (sizes + (sizes == 0))[:, None, None], np.zeros(len(wanted)))
    for _ in range(_MOST_STEPS):
        # log Z bounds the entropy of any state with these values, so it cannot be negative.
        if gibbs.miss <= _REACHED or gibbs.log_partition < -1:
            break
        previous, gibbs = gibbs, gibbs.newton_step()
        if gibbs is previous:
            break
    if gibbs.miss > _ACCEPTED:
        raise ValueError(
            "No state has these values: they contradict each other or lie outside the range of "
            "the observables. For noisy data, pass the counts to estimate_state."
        )
    return Qobj(gibbs.density, dims=listed._dims, isherm=True)


class _Gibbs:
    """log Z(λ) is convex, and its gradient is the values of the operators, which should vanish."""

    def __init__(self, operators: Array, multipliers: Array) -> None:
        self._operators, self._multipliers = operators, multipliers
        levels, self._vectors = np.linalg.eigh(np.tensordot(multipliers, operators, 1))
        self.log_partition = float(logsumexp(levels))
        self._logs = levels - levels[-1] - logsumexp(levels - levels[-1])
        self.density = (self._vectors * np.exp(self._logs)) @ dagger(self._vectors)
        self._gradient = real_rows(operators) @ real_rows(self.density[None])[0]
        self.miss = float(np.abs(self._gradient).max())

    def newton_step(self) -> _Gibbs:
        logs, gradient = self._logs, self._gradient
        centred = self._operators - gradient[:, None, None] * np.eye(len(logs))
        response = np.exp(np.maximum.outer(logs, logs)) * exprel(-np.abs(logs[:, None] - logs))
        rows = real_rows(dagger(self._vectors) @ centred @ self._vectors * np.sqrt(response))
        curvatures, axes = np.linalg.eigh(rows @ rows.T)
        shift = 0.1 * self.miss / (1 + np.abs(self._multipliers).max()) + 1e-15 * curvatures[-1]
        step = -axes @ (gradient @ axes / (curvatures.clip(0) + shift))
        rounding = 1e-15 * (1 + np.abs(self._multipliers).max())
        for _ in range(_MOST_HALVINGS):
            trial = _Gibbs(self._operators, self._multipliers + step)
            if trial.log_partition <= self.log_partition + 0.1 * gradient @ step + rounding:
                return trial
            step /= 2
        return self
