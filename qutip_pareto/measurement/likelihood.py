"""The maximum-likelihood estimate of a state."""

from __future__ import annotations

import numpy as np
from qutip import Qobj
from qutip.core.dimensions import Dimensions

from ..core.arrays import Array, dagger, hermitian_part, real_rows
from ..core.checks import MOST_REPEATS, Seed, random_generator, whole_number
from ..core.threads import small_matrix_threads
from ..core.warnings import warn_caller
from ..objectives.collection import Objectives, read_operators
from .counts import Counts, read_counts
from .shots import Bases, read_bases

_TOLERANCE = 1e-9
_MOST_STEPS = 30_000
_MOST_HALVINGS = 80


class StateEstimate(Qobj):
    """A density matrix estimated from counts. It is a ``Qobj``.

    Attributes
    ----------
    success : bool
        Whether ``gap`` is below 1e-9.
    message : str
    gap : float
        A proven bound on how far the log-likelihood per shot is below its maximum.
    log_likelihood : float
    """

    def __init__(self, counts: Array, bases: Array, dims: Dimensions | None) -> None:
        self._counts, self._bases = counts, bases
        with small_matrix_threads(bases.shape[-1]):
            likelihood = Likelihood(counts, bases)
            density, self.gap = likelihood.maximise()
        super().__init__(density, dims=dims, isherm=True)
        self.log_likelihood = float(counts[counts > 0] @ np.log(likelihood.chances(density)))
        self.success = self.gap <= _TOLERANCE
        self.message = (
            f"{'Converged' if self.success else 'Not converged, so use it with care'}: the "
            f"log-likelihood per shot is within {self.gap:.1e} of its maximum."
        )

    @property
    def state(self) -> Qobj:
        """The estimate as a plain ``Qobj``."""
        return Qobj(self)

    def bootstrap_errors(
        self, observables: Objectives | None = None, *, resamples: int = 100, seed: Seed = None
    ) -> Array:
        """Standard errors, from estimates on counts that are drawn again from the data.

        With partial data they cover the shot noise, not what was never measured.

        Parameters
        ----------
        observables : Qobj, list or dict, optional
            The errors are those of their values, shape ``(m,)``. By default they are those of
            the matrix entries, shape ``(N, N)``.
        resamples : int, default: 100
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray, shape (m,)
        """
        if observables is not None:
            operators = read_operators(observables, "observables", self._dims, "the estimate")
        resamples, rng = (
            whole_number(resamples, "resamples", 2, MOST_REPEATS),
            random_generator(seed),
        )
        shots = self._counts.sum(axis=1)
        if np.abs(self._counts - self._counts.round()).max() > 1e-9:
            raise ValueError("The counts were not whole numbers, so their noise is not known.")
        frequencies = self._counts / shots.clip(1)[:, None]
        drawn = rng.multinomial(shots.round().astype(int), frequencies, (resamples, len(shots)))
        with small_matrix_threads(self.shape[0]):
            states = np.array([Likelihood(c, self._bases).maximise(1e-7)[0] for c in drawn])
        if observables is None:
            return states.std(axis=0, ddof=1)
        return (real_rows(states) @ real_rows(operators).T).std(axis=0, ddof=1)


def estimate_state(counts: Counts, bases: Bases) -> StateEstimate:
    """The density matrix under which the counts are most likely.

    It is always a valid state. If the bases do not determine it, it is one of the equally
    likely states, reached from the maximally mixed one.

    Parameters
    ----------
    counts : list
        For each basis, an array of N counts or a dict of them. A key is an integer, a bit
        string (spaces are ignored) or hex such as ``"0x3"``. Missing outcomes count as zero.
        The results of a Qiskit sampler serve too.
    bases : list of Qobj
        Unitaries whose columns are the vectors, such as those of :func:`mub_bases`.

    Returns
    -------
    StateEstimate

    See Also
    --------
    MeasurementPlan : estimates some observables, without the whole state.

    References
    ----------
    R. Chakrabarti, R. Wu and H. Rabitz, *Quantum Pareto Optimal Control*, arXiv:0805.4026,
    section V.A.

    Examples
    --------
    >>> from qutip_pareto import mub_bases
    >>> counts = [{"0": 80, "1": 20}, [50, 50], {0: 50, 1: 50}]
    >>> estimate_state(counts, mub_bases(2)).diag().round(6)
    array([0.8, 0.2])
    """
    matrices, dims = read_bases(bases)
    tallies = read_counts(counts, len(matrices), matrices.shape[-1])
    if not tallies.any():
        raise ValueError("counts holds no shot. Measure at least one basis.")
    estimate = StateEstimate(tallies, matrices, dims)
    if not estimate.success:
        warn_caller(estimate.message)
    return estimate


class Likelihood:
    """The mean of log ⟨v|ρ|v⟩ over the shots. It is concave, so a local maximum is global."""

    def __init__(self, counts: Array, bases: Array) -> None:
        seen = counts.ravel() > 0
        self._vectors = np.hstack(list(bases))[:, seen]
        self._adjoint = dagger(self._vectors)
        self._shares = counts.ravel()[seen] / counts.sum()

    def chances(self, density: Array) -> Array:
        return ((self._adjoint @ density) * self._vectors.T).sum(axis=1).real

    def maximise(self, tolerance: float = _TOLERANCE) -> tuple[Array, float]:
        """Accelerated projected ascent. By concavity, λ_max(gradient) − 1 bounds the gap."""
        size = len(self._vectors)
        density = ahead = np.eye(size, dtype=complex) / size
        length, momentum, gap = 1 / size, 0, np.inf
        for _ in range(_MOST_STEPS):
            slope = self._gradient(ahead)
            stepped = None if slope is None else self._step(ahead, slope, 1.1 * length)
            if stepped is None:
                if not momentum:
                    break
                ahead, momentum = density, 0
                continue
            new, new_slope, length = stepped
            gap = max(float(np.linalg.eigvalsh(new_slope)[-1]) - 1, 0.0)
            momentum = 0 if np.vdot(new - ahead, new - density).real < 0 else momentum + 1
            density, ahead = new, new + momentum / (momentum + 3) * (new - density)
            if gap <= tolerance:
                break
        return hermitian_part(density), gap

    def _gradient(self, density: Array) -> Array | None:
        chances = self.chances(density)
        if chances.min() <= 0:
            return None
        return (self._vectors * (self._shares / chances)) @ self._adjoint

    def _step(self, start: Array, slope: Array, length: float) -> tuple[Array, Array, float] | None:
        """Judged by the curvature, which stays accurate where values differ by rounding."""
        for _ in range(_MOST_HALVINGS):
            new = _nearest_state(start + length * slope)
            new_slope, change = self._gradient(new), new - start
            if new_slope is not None:
                bend = length * np.vdot(slope - new_slope, change).real
                if bend <= np.vdot(change, change).real:
                    return new, new_slope, length
            length /= 2
        return None


def _nearest_state(matrix: Array) -> Array:
    levels, vectors = np.linalg.eigh(matrix)
    shift = ((np.cumsum(levels[::-1]) - 1) / np.arange(1, len(levels) + 1)).max()
    return (vectors * (levels - shift).clip(0)) @ dagger(vectors)
