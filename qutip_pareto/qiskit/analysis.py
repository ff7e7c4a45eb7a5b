"""From the counts of one point's circuits to values, errors, leakage and fidelity."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, dagger
from ..measurement.likelihood import Likelihood
from ..measurement.mubs import basis_matrices
from ..measurement.plan import linear_estimate
from .embedding import padded
from .readout import Readout, corrections
from .schedule import Schedule


class Choices(NamedTuple):
    """The options of an analysis."""

    discard_leaked: bool = False
    mitigate: bool = False
    zne: bool = False


@dataclass(frozen=True)
class Finding:
    """It has the rows of the design. ``expected`` is what the backend's noise model predicts."""

    values: Array
    errors: Array
    expected: Array
    leakage: float = np.nan
    fidelity: float = np.nan
    state: Array | None = None


def analyse(
    schedule: Schedule, counts: Array, readout: Readout | None, choices: Choices
) -> Finding:
    design, frequencies = schedule.design, counts / counts.sum(axis=1, keepdims=True)
    values, errors = _estimate(schedule, counts, readout, choices)
    if readout is not None:
        undo = corrections(readout.flips, schedule.readers)
        frequencies = np.einsum("cij,cj->ci", undo, frequencies).clip(0)
    leakage = float(np.vdot(design.leakage, frequencies[: len(design.leakage)]))
    expected = foreseen(schedule, 1000, choices).expected
    if design.final is None:
        return Finding(values, errors, expected, leakage)
    bases, levels = basis_matrices(counts.shape[1]), len(design.final)
    of_inputs = frequencies[: len(design.mixture) * len(bases)].reshape(-1, *bases.shape[:2])
    state = Likelihood(np.tensordot(design.mixture, of_inputs, 1), bases).maximise(1e-7)[0]
    if choices.discard_leaked:
        state = padded(state[:levels, :levels] / np.trace(state[:levels, :levels]).real)
    return Finding(values, errors, expected, leakage, _fidelity(padded(design.final), state), state)


def foreseen(schedule: Schedule, shots: int, choices: Choices) -> Finding:
    """What the analysis would give for the forecast, moved to the values that are claimed."""
    design = schedule.design
    if schedule.forecast is None:
        return Finding(design.predicted, 0 * design.predicted, design.predicted)
    counts = schedule.forecast[int(not choices.mitigate)] * shots * schedule.repeats[:, None]
    values, errors = _estimate(schedule, counts, None, choices)
    values += design.predicted - design.exact
    return Finding(values, errors / max(schedule.contrast[1], 1e-3) ** choices.mitigate, values)


def _estimate(
    schedule: Schedule, counts: Array, readout: Readout | None, choices: Choices
) -> tuple[Array, Array]:
    design, count = schedule.design, len(schedule.design.predicted)
    values = schedule.on_circuits(design.coefficients, choices.zne)
    bends = values - schedule.on_circuits(design.coefficients, choices.zne, line=True)
    rows = np.vstack([values, schedule.on_circuits(design.norms, choices.zne), bends])
    means, covariance = _mitigated(rows, counts, readout, schedule.readers)
    # What the parabola adds to the line, beyond its own noise, bounds what it still misses.
    bias = (means**2 - covariance.diagonal())[2 * count :].clip(0)
    found, kept = means[:count], means[count : 2 * count]
    slopes = np.eye(count, len(means))
    if choices.discard_leaked:
        if kept.min() <= 0:
            raise ValueError("Every shot leaked, so none is left. Pass discard_leaked=False.")
        found = found / kept
        slopes = (slopes - found[:, None] * np.eye(count, len(means), count)) / kept[:, None]
    return found, np.sqrt(np.einsum("ij,jk,ik->i", slopes, covariance, slopes).clip(0) + bias)


def _mitigated(
    rows: Array, counts: Array, readout: Readout | None, readers: Array
) -> tuple[Array, Array]:
    if readout is None:
        return linear_estimate(rows, counts)
    means, covariance = linear_estimate(
        np.einsum("mci,cij->mcj", rows, corrections(readout.flips, readers)), counts
    )
    frequencies = counts / counts.sum(axis=1, keepdims=True)
    # The calibration has shot noise too.
    for place in np.argwhere(readout.errors):
        flips = readout.flips.copy()
        flips[*place] += readout.errors[*place]
        shift = (
            np.tensordot(rows, np.einsum("cij,cj->ci", corrections(flips, readers), frequencies))
            - means
        )
        covariance += np.outer(shift, shift)
    return means, covariance


def _fidelity(first: Array, second: Array) -> float:
    roots = []
    for density in (first, second):
        levels, vectors = np.linalg.eigh(density)
        roots.append(vectors * np.sqrt(levels.clip(0)))
    return min(float(np.linalg.norm(dagger(roots[0]) @ roots[1], "nuc")) ** 2, 1.0)
