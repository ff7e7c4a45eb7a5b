"""From the counts of one point's circuits to values, errors, leakage and fidelity."""

from dataclasses import dataclass, replace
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
    """It has the rows of the design. ``expected`` is what the backend's noise model predicts.

    ``errors`` is the shot noise, and ``bias`` what an extrapolation is likely to leave. ``kept`` is
    the share of the shots that each value is taken from.
    """

    values: Array
    errors: Array
    expected: Array
    bias: Array | float = 0.0
    kept: Array | float = 1.0
    leakage: float = np.nan
    fidelity: float = np.nan
    state: Array | None = None

    @property
    def stated_errors(self) -> Array:
        return np.hypot(self.errors, self.bias)


def analyse(
    schedule: Schedule, counts: Array, readout: Readout | None, choices: Choices
) -> Finding:
    """For counts of the shape (circuits, outcomes)."""
    design = schedule.design
    frequencies = counts / counts.sum(axis=1, keepdims=True)
    if readout is not None:
        undo = corrections(readout.flips, schedule.readers)
        frequencies = np.einsum("cij,cj->ci", undo, frequencies).clip(0)
    frequencies = schedule.of_settings(frequencies)
    leakage = max(float(np.vdot(design.leakage, frequencies)), 0.0)
    expected = foreseen(schedule, 1000, choices).expected
    found = replace(
        _estimate(schedule, counts, readout, choices), expected=expected, leakage=leakage
    )
    if choices.zne:
        # Folding leaves the one-qubit gates and the readout as they are.
        found = replace(found, bias=np.maximum(found.bias, np.abs(expected - design.predicted)))
    if design.final is None:
        return found

    bases = basis_matrices(counts.shape[1]) if design.bases is None else design.bases
    levels = len(design.final)
    of_inputs = frequencies[: len(design.mixture) * len(bases)].reshape(-1, *bases.shape[:2])
    state = Likelihood(np.tensordot(design.mixture, of_inputs, 1), bases).maximise(1e-7)[0]
    if choices.discard_leaked:
        state = padded(state[:levels, :levels] / np.trace(state[:levels, :levels]).real)
    return replace(found, fidelity=_fidelity(padded(design.final), state), state=state)


def foreseen(schedule: Schedule, shots: int, choices: Choices) -> Finding:
    """What the analysis would give for the forecast, moved to the values that are claimed."""
    design = schedule.design
    if schedule.forecast is None:
        return Finding(design.predicted, 0 * design.predicted, design.predicted)
    chances = schedule.forecast[int(not choices.mitigate)]
    found = claimed_under(schedule, chances * shots * schedule.repeats[:, None], choices)
    contrast = max(schedule.readout_contrast, 1e-3) if choices.mitigate else 1.0
    return Finding(found.values, found.errors / contrast, found.values)


def claimed_under(schedule: Schedule, counts: Array, choices: Choices) -> Finding:
    """With the claimed values, each plus the shift that these counts have from the exact ones."""
    design = schedule.design
    found = _estimate(schedule, counts, None, choices)
    return replace(found, values=design.predicted + (found.values - design.exact))


def _estimate(
    schedule: Schedule, counts: Array, readout: Readout | None, choices: Choices
) -> Finding:
    """The values are linear in the frequencies, unless leaked shots are discarded."""
    design = schedule.design
    count = len(design.predicted)
    values = schedule.on_circuits(design.coefficients, choices.zne)
    bends = values - schedule.on_circuits(design.coefficients, choices.zne, line=True)
    rows = np.vstack([values, schedule.on_circuits(design.norms, choices.zne), bends])
    means, covariance = _mitigated(rows, counts, readout, schedule.readers)
    # What the parabola adds to the line, beyond its own noise, is about what it still misses.
    bias = np.sqrt((means**2 - covariance.diagonal())[2 * count :].clip(0))
    found = means[:count]
    kept = np.ones(count)
    slopes = np.eye(count, len(means))
    if choices.discard_leaked:
        kept = means[count : 2 * count]
        if kept.min() <= 0:
            raise ValueError("Every shot leaked, so none is left. Pass discard_leaked=False.")
        found = found / kept
        slopes = (slopes - found[:, None] * np.eye(count, len(means), count)) / kept[:, None]
    errors = np.sqrt(np.einsum("ij,jk,ik->i", slopes, covariance, slopes).clip(0))
    return Finding(found, errors, design.predicted, bias, kept)


def _mitigated(
    rows: Array, counts: Array, readout: Readout | None, readers: Array
) -> tuple[Array, Array]:
    """The means of Σ rows · frequencies with the readout undone, and their covariance."""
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
