"""From the counts of one claim's circuits to values, errors, leakage and fidelity."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, dagger
from ..measurement.expansion import expand
from ..measurement.likelihood import Likelihood
from ..measurement.mubs import basis_matrices
from ..measurement.plan import linear_estimate
from .claims import Claim
from .embedding import padded
from .readout import Readout, corrections


@dataclass(frozen=True)
class Finding:
    """The last of the values is the overlap Tr(σρ) with the predicted state σ."""

    values: Array
    errors: Array
    leakage: float
    fidelity: float
    state: Array


def analyse(
    claim: Claim,
    weights: Array,
    counts: Array,
    readers: Array,
    readout: Readout | None,
    discard_leaked: bool,
) -> Finding:
    """``counts`` has a row for each basis, for one component of the mixture after the other."""
    levels, size = len(claim.final), counts.shape[1]
    bases = basis_matrices(size)
    operators = padded(np.concatenate([claim.objectives._operators, [claim.final, np.eye(levels)]]))
    expansion = expand(operators, bases)[0]
    coefficients = np.concatenate([weight * expansion for weight in weights], axis=1)
    frequencies = counts / counts.sum(axis=1, keepdims=True).clip(1e-300)

    def corrected(flips: Array) -> Array:
        return np.einsum("cij,cj->ci", corrections(flips, readers), frequencies)

    if readout is None:
        values, covariance = linear_estimate(coefficients, counts)
    else:
        undone = np.einsum("mci,cij->mcj", coefficients, corrections(readout.flips, readers))
        values, covariance = linear_estimate(undone, counts)
        # The calibration has shot noise too.
        for place in np.argwhere(readout.errors):
            flips = readout.flips.copy()
            flips[*place] += readout.errors[*place]
            shift = np.tensordot(coefficients, corrected(flips)) - values
            covariance += np.outer(shift, shift)
        frequencies = corrected(readout.flips).clip(0)

    mixture = np.tensordot(weights, frequencies.reshape(len(weights), -1, size), 1)
    state = Likelihood(mixture, bases).maximise(1e-7)[0]
    values, kept = values[:-1], values[-1]
    slopes = np.eye(len(values), len(values) + 1)
    if discard_leaked:
        if kept <= 0:
            raise ValueError("Every shot leaked, so none is left. Pass discard_leaked=False.")
        values = values / kept
        slopes = np.column_stack([np.eye(len(values)), -values]) / kept
        state = padded(state[:levels, :levels] / np.trace(state[:levels, :levels]).real)
    errors = np.sqrt(np.einsum("ij,jk,ik->i", slopes, covariance, slopes).clip(0))
    leakage = float(np.tensordot(weights, frequencies[:: len(bases), levels:].sum(axis=1), 1))
    return Finding(values, errors, leakage, _fidelity(padded(claim.final), state), state)


def _fidelity(first: Array, second: Array) -> float:
    roots = []
    for density in (first, second):
        levels, vectors = np.linalg.eigh(density)
        roots.append(vectors * np.sqrt(levels.clip(0)))
    return min(float(np.linalg.norm(dagger(roots[0]) @ roots[1], "nuc")) ** 2, 1.0)
