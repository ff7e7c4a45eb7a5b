"""What to measure for some observables, and their estimates from the counts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, frozen
from ..core.checks import MOST_SHOTS, Seed, whole_number
from ..core.display import Summarized, Summary
from ..core.threads import small_matrix_threads
from ..objectives.collection import Objectives, ParetoObjective
from .confusion import Confusion
from .counts import Counts, read_counts
from .expansion import expand, fewest_bases
from .shots import Bases, read_bases, simulate_counts


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Summarized):
    """Expectation values from counts.

    Attributes
    ----------
    labels : tuple of str
    values : ndarray, shape (m,)
    covariance : ndarray, shape (m, m)
    """

    labels: tuple[str, ...]
    values: Array
    covariance: Array
    # The part of the variances that comes from a readout's calibration, which repeats do not lower.
    _systematic: Array | float = 0.0

    @property
    def errors(self) -> Array:
        """One standard error of each value."""
        return np.sqrt(self.covariance.diagonal())

    def _summary(self) -> Summary:
        columns = zip(self.labels, self.values, self.errors, strict=True)
        rows = [(label, f"{value:.6g}", f"{error:.2g}") for label, value, error in columns]
        return Summary("Estimate", [], ("observable", "value", "error"), rows)


class MeasurementPlan:
    """The fewest bases found that determine some observables.

    They are MUBs, shared eigenbases of commuting groups, or some of each, and never more
    than N + 1.

    Parameters
    ----------
    observables : Qobj, list, dict or ParetoObjective
    bases : list of Qobj, optional
        Use these unitaries' columns instead. They must determine the observables.
    shots : int, default: 10,000
        For each basis.

    Attributes
    ----------
    observables : ParetoObjective
    bases : tuple of Qobj
    shots : int
    coefficients : ndarray, shape (m, bases, N)
        ``Θ_k = Σ coefficients[k, r, i] |v⟩⟨v|``, where v is column i of basis r.

    Examples
    --------
    >>> import qutip
    >>> X, Z = qutip.sigmax(), qutip.sigmaz()
    >>> plan = MeasurementPlan([X, Z, X + Z])
    >>> len(plan.bases)
    2
    >>> plan.estimate(plan.simulate(qutip.basis(2, 0), shots=10_000)).errors.round(2)
    array([0.01, 0.  , 0.01])
    """

    _confusion: Confusion | None = None

    def __init__(
        self, observables: Objectives, bases: Bases | None = None, *, shots: int = 10_000
    ) -> None:
        self.shots = whole_number(shots, "shots", 1, MOST_SHOTS)
        self.observables = listed = ParetoObjective._of(observables, "observables")
        operators = listed._operators
        with small_matrix_threads(operators.shape[-1]):
            if bases is None:
                matrices = fewest_bases(operators)
            else:
                matrices, _ = read_bases(bases, listed._dims, "observables")
            if matrices.shape[1:] != operators.shape[1:]:
                raise ValueError(
                    f"bases have {matrices.shape[-1]} levels, but observables have "
                    f"{operators.shape[-1]}."
                )
            coefficients, spanned = expand(operators, matrices)
        if not spanned.all():
            raise ValueError(
                f"bases do not determine {listed._names[spanned.argmin()]}. Add its eigenbasis, "
                "or leave bases out to have them chosen."
            )
        self.bases = tuple(Qobj(matrix, dims=listed._dims) for matrix in matrices)
        self.coefficients = frozen(coefficients)

    def simulate(self, state: Qobj, shots: int | None = None, seed: Seed = None) -> Array:
        """Draw the counts that this plan would give for a state.

        Parameters
        ----------
        state, shots, seed
            As for :func:`simulate_counts`. The default is the plan's own ``shots``.

        Returns
        -------
        ndarray, shape (bases, N)
        """
        return simulate_counts(state, self.bases, self.shots if shots is None else shots, seed)

    def estimate(self, counts: Counts) -> Estimate:
        """Unbiased estimates of the observables, and their covariance.

        Parameters
        ----------
        counts : array_like or list of dicts
            One entry for each of ``bases``, as for :func:`estimate_state`.

        Returns
        -------
        Estimate
        """
        tallies = read_counts(counts, *self.coefficients.shape[1:])
        readout, coefficients = self._confusion, self.coefficients
        values, covariance = linear_estimate(
            coefficients if readout is None else readout.corrected(coefficients), tallies
        )
        systematic = np.zeros_like(covariance)
        if readout is not None and readout.counts is not None:
            systematic = linear_estimate(readout.leverage(coefficients, tallies), readout.counts)[1]
        parts = values, covariance + systematic, systematic.diagonal()
        return Estimate(self.observables.labels, *map(frozen, parts))

    def __repr__(self) -> str:
        count, bases, levels = self.coefficients.shape
        return f"<MeasurementPlan: observables={count}, bases={bases}, levels={levels}>"


def linear_estimate(coefficients: Array, counts: Array) -> tuple[Array, Array]:
    """Σ coefficients · frequencies, and its covariance under multinomial sampling.

    An outcome that never came may still have a chance near 1/shots. So that no error is
    zero by luck, each variance includes the effect of one such shot.
    """
    shots = counts.sum(axis=1)
    if not shots.all():
        raise ValueError(f"counts[{shots.argmin()}] is empty. Every measurement needs a shot.")
    frequencies = counts / shots[:, None]
    means = (coefficients * frequencies).sum(axis=2)
    deviations = coefficients - means[:, :, None]
    weights = frequencies / np.maximum(shots - 1, 1)[:, None]
    rows = (deviations * np.sqrt(weights)).reshape(len(coefficients), -1)
    unseen = (np.abs(deviations) * (counts == 0) / shots[:, None]).max(axis=(1, 2))
    return means.sum(axis=1), rows @ rows.T + np.diag(unseen**2)
