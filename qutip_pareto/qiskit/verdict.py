"""Telling a wrong pulse from a noisy device."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..core.arrays import Array
from .allowance import Allowance
from .analysis import Finding
from .schedule import Schedule

CONFIRMED = "confirmed"
CONSISTENT = "consistent with this device's noise"
TOO_NOISY = "too noisy to tell"
REFUTED = "refuted"

# The chance that shot noise alone fails a verification.
_FALSE_ALARM = 1e-4
_CIRCUIT_ERROR = 1e-9
# A verdict in favour must rule out an error of this share of a range.
RESOLUTION = 0.2
# A readout with less contrast than this is blind.
_BLIND = 0.1
REMEDIES = "Try mitigate=True, direct=True, a tolerance, other qubits, or more shots."


class Judgement(NamedTuple):
    success: bool
    verdict: str
    message: str
    resolution: float = np.nan


class Evidence(NamedTuple):
    """That of one point. Its ``name`` is empty if there is no other."""

    name: str
    schedule: Schedule
    finding: Finding
    allowance: Allowance

    def excess(self, limit: float) -> Array:
        """By how many standard errors each value lies beyond all that a right pulse may give."""
        lowest, highest = self._allowed()
        values = self.finding.values
        return (
            np.maximum(lowest - values, values - highest) / self._floored(self.finding.errors)
            - limit
        )

    def scores(self) -> Array:
        """The differences from the claims, in their stated errors."""
        differences = np.abs(self.finding.values - self.schedule.design.predicted)
        return differences / self._floored(self.finding.stated_errors)

    def resolution(self, limit: float) -> float:
        """The largest error of the pulse that the data leave possible, as a share of a range.

        Data that refute the pulse are replaced by their forecast.
        """
        if self.schedule.readout_contrast < _BLIND:
            return 1.0
        lowest, highest = self._allowed()
        finding = self.finding
        values = np.where(self.excess(limit) > 0, finding.expected, finding.values)
        possible = np.maximum(values - lowest, highest - values) + limit * finding.errors
        ranges = self.schedule.design.ranges
        return min(float(np.max(possible[ranges > 0] / ranges[ranges > 0], initial=0)), 1.0)

    def _allowed(self) -> tuple[Array, Array]:
        centre, below, above = self.allowance
        return centre - below / self.finding.kept, centre + above / self.finding.kept

    def _floored(self, errors: Array) -> Array:
        return errors + _CIRCUIT_ERROR * self.schedule.design.sizes + 1e-300


def alarm_limit(values: int) -> float:
    """In standard errors, for each of so many values."""
    return float(-ndtri(_FALSE_ALARM / (2 * values)))


def judge(points: list[Evidence], unknown_noise: str) -> Judgement:
    """``unknown_noise`` says why the allowances may not hold for the device, if that is so."""
    scores = np.array([point.scores() for point in points])
    limit = alarm_limit(scores.size)
    excess = np.array([point.excess(limit) for point in points])
    is_blind = any(point.schedule.readout_contrast < _BLIND for point in points)
    success = bool(scores.max() <= limit) and not is_blind
    resolution = max(point.resolution(limit) for point in points)

    def worst(table: Array) -> str:
        index, row = np.unravel_index(table.argmax(), table.shape)
        point = points[index]
        label = [*point.schedule.design.labels, "the overlap with the predicted state"][row]
        return f"{label} of {point.name}" if point.name else label

    def judgement(verdict: str, *sentences: str) -> Judgement:
        first = f"The largest difference is {scores.max():.1f} standard errors, in {worst(scores)}."
        return Judgement(success, verdict, " ".join([first, *sentences]), resolution)

    least = f"The least error that this run could have shown is {resolution:.2g} of a range."
    if resolution == 1:
        least = "This run could not have shown any error."
    unexplained = "Shot noise does not explain it."
    if is_blind:
        return judgement(TOO_NOISY, "A qubit cannot tell 0 from 1. Choose other qubits.")
    if not success and unknown_noise:
        resolution = 1.0
        return judgement(TOO_NOISY, unexplained, unknown_noise)
    if not success and excess.max() > 0:
        if any(np.any(point.allowance[1:]) for point in points):
            unexplained += (
                f" Nor does any error of the device's published size, in {worst(excess)}."
            )
        return judgement(REFUTED, unexplained, "Check the propagator and the values.", least)
    if resolution >= RESOLUTION:
        hidden = "The noise could hide an error of a fifth of a range."
        return judgement(TOO_NOISY, hidden, least, REMEDIES)
    if success:
        return judgement(CONFIRMED, least)
    return judgement(CONSISTENT, unexplained, "The device's and the circuits' errors do.", least)
