"""Measured values, and what repeats of one pulse tell about noise and drift."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ..core.arrays import Array

# The chance of seeing more noise than that of the shots where there is none, and a drift.
_FALSE_NOISE = 1e-2
_FALSE_DRIFT = 1e-3
# In pulses: a repeat that lies this far back has lost most of its say on the present drift.
_MEMORY = 25
# In standard errors: a reading this far from what is expected is measured again.
SUSPICIOUS = 4.5
# Of a range: exact readings of one pulse agree to this.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Reading:
    """Scaled values for the pulse with these parameters, and its place in the order of all.

    Repeats lower the ``variances``, but not the ``systematic`` ones.
    """

    parameters: Array
    values: Array
    variances: Array
    time: float = 0.0
    systematic: Array | float = 0.0

    @property
    def errors(self) -> Array:
        return np.sqrt(self.variances + self.systematic)


def majority(repeats: list[Reading]) -> list[Reading]:
    """The readings of one pulse that agree within their errors. Empty unless they are over half."""
    values = np.array([reading.values for reading in repeats])
    variances = np.array([reading.variances for reading in repeats]) + _ROUNDING**2
    squares = (values[:, None] - values) ** 2 / (variances[:, None] + variances)
    agree = (squares <= SUSPICIOUS**2).all(axis=2)
    members = np.flatnonzero(agree[agree.sum(axis=1).argmax()])
    return [repeats[k] for k in members] if 2 * len(members) > len(repeats) else []


def is_a_drift(repeats: list[Reading]) -> bool:
    """True if three or more readings of one pulse lie on a line in time, within their errors."""
    if len(repeats) < 3:
        return False
    _, variances, squares, _, freedom, _ = _line(repeats)
    return _excess(squares, variances, int(freedom)) == 1


def pooled(repeats: list[Reading]) -> Reading:
    """Noise beyond that of the shots, as in the field, shows only in the scatter."""
    values = np.array([reading.values for reading in repeats])
    count = len(repeats)
    variances = np.mean([reading.variances for reading in repeats], axis=0)
    squares = values.var(axis=0) * count
    if _excess(squares, variances, count - 1) > 1:
        variances = np.maximum(variances, squares / (count - 1))
    time = float(np.mean([reading.time for reading in repeats]))
    last = repeats[-1]
    return Reading(last.parameters, values.mean(axis=0), variances / count, time, last.systematic)


class DriftWatch:
    """Fits a line through the readings of each pulse that was repeated.

    Attributes
    ----------
    rates
        The recent change of each value from one pulse to the next. It is zero unless noise cannot
        explain it.
    excess
        The factor by which the scatter about the lines exceeds the stated variances.
    """

    def __init__(self, count: int) -> None:
        self._lines: dict[bytes, tuple[Array, ...]] = {}
        self.rates = np.zeros(count)
        self.excess = 1.0

    def learn(self, repeats: list[Reading]) -> None:
        """Take in all readings of one pulse. Only two or more change the rates."""
        if len(repeats) < 2:
            return
        self._lines[repeats[0].parameters.tobytes()] = _line(repeats)
        slopes, variances, squares, spreads, freedom, ends = map(
            np.array, zip(*self._lines.values(), strict=True)
        )
        self.excess = _excess((squares / variances).sum(axis=0), 1.0, freedom.sum())
        weights = spreads * np.exp((ends - ends.max()) / _MEMORY)
        weights /= weights.sum()
        rates = weights @ slopes
        doubt = self.excess * (weights**2 / spreads) @ variances
        self.rates = rates * (chdtrc(len(rates), (rates**2 / doubt).sum()) < _FALSE_DRIFT)


def _line(repeats: list[Reading]) -> tuple[Array, ...]:
    times = np.array([reading.time for reading in repeats])
    values = np.array([reading.values for reading in repeats])
    offsets = times - times.mean()
    rises = values - values.mean(axis=0)
    slopes = offsets @ rises / (offsets @ offsets)
    squares = ((rises - np.outer(offsets, slopes)) ** 2).sum(axis=0)
    variances = np.mean([reading.variances for reading in repeats], axis=0) + 1e-20
    return slopes, variances, squares, offsets @ offsets, np.array(len(times) - 2), times.max()


def _excess(squares: Array, variances: Array | float, freedom: int) -> float:
    """χ² for each degree of freedom, or one if chance explains it."""
    total = float((squares / (variances + 1e-20)).sum())
    freedom = freedom * len(squares)
    return total / freedom if freedom and chdtrc(freedom, total) < _FALSE_NOISE else 1.0
