"""Telling a wrong pulse from a noisy device."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..core.arrays import Array
from .analysis import Choices, Finding
from .schedule import Schedule

CONFIRMED, CONSISTENT = "confirmed", "consistent with this device's noise"
TOO_NOISY, REFUTED = "too noisy to tell", "refuted"
# The chance that shot noise alone fails a verification.
_FALSE_ALARM = 1e-4
_CIRCUIT_ERROR = 1e-9
# A verdict in favour must rule out an error of this share of a range, by so many standard errors.
_RESOLUTION, _POWER = 0.2, 3.0
# Of the shift that a noise model predicts: how far off it may be to count as right, and at all.
_MODEL_ERROR, _MOST_MODEL_ERROR = 0.3, 1.0
# A readout with less contrast than this is blind.
_BLIND = 0.1

REMEDIES = "Try mitigate=True, zne=True, direct=True, a tolerance, other qubits, or more shots."


class Judgement(NamedTuple):
    success: bool
    verdict: str
    message: str


def can_tell(schedules: list[Schedule], findings: list[Finding], choices: Choices) -> bool:
    """Whether a value that is wrong by the resolution would lie clear of what is accepted."""
    limit = _limit(findings)
    for schedule, finding in zip(schedules, findings, strict=True):
        design, (gates, readout) = schedule.design, schedule.contrast
        signal = _RESOLUTION * gates * readout ** (not choices.mitigate) * design.ranges
        blur = (limit + _POWER) * finding.errors + _MODEL_ERROR * np.abs(
            finding.expected - design.predicted
        )
        if readout < _BLIND or (signal < blur)[design.ranges > 0].any():
            return False
    return True


def judge(
    schedules: list[Schedule], findings: list[Finding], choices: Choices, modelled: bool
) -> Judgement:
    """``modelled`` is false for a noisy device whose noise could not be predicted."""
    design, limit = schedules[0].design, _limit(findings)
    predicted = np.array([schedule.design.predicted for schedule in schedules])
    values, errors, expected = (
        np.array([getattr(finding, name) for finding in findings])
        for name in ("values", "errors", "expected")
    )
    errors = errors + _CIRCUIT_ERROR * design.sizes + 1e-300
    scores, shifts = np.abs(values - predicted) / errors, np.abs(expected - predicted)
    beyond = np.abs(values - expected) - limit * errors
    blind = any(schedule.contrast[1] < _BLIND for schedule in schedules)
    success, clear = (
        bool(scores.max() <= limit) and not blind,
        can_tell(schedules, findings, choices),
    )

    def worst(table: Array) -> str:
        point, row = np.unravel_index(table.argmax(), table.shape)
        label = [*design.labels, "the overlap with the predicted state"][row]
        return label + f" of point {point}" * (len(table) > 1)

    message = f"The largest difference is {scores.max():.1f} standard errors, in {worst(scores)}."
    if success and clear:
        return Judgement(True, CONFIRMED, message)
    if not success:
        message += " A qubit cannot tell 0 from 1." if blind else " Shot noise does not explain it."
    excess = (beyond - _MOST_MODEL_ERROR * shifts) / errors
    if modelled and not (success or blind) and excess.max() > 0:
        also = f" Nor does the device's noise model, in {worst(excess)}." * bool(shifts.any())
        return Judgement(False, REFUTED, f"{message}{also} Check the propagator and the values.")
    fits = modelled and (beyond <= _MODEL_ERROR * shifts).all()
    if fits and clear:
        return Judgement(False, CONSISTENT, f"{message} The device's noise model does.")
    reason = "The noise could hide an error of a fifth of a range."
    if clear:
        reason = "The device is noisier than its model says, or the pulse is slightly wrong."
    return Judgement(success, TOO_NOISY, f"{message} {reason} {REMEDIES}")


def _limit(findings: list[Finding]) -> float:
    """In standard errors."""
    return float(-ndtri(_FALSE_ALARM / (2 * len(findings) * len(findings[0].values))))
