"""The rotations after a gate that cost nothing, and the best angles for them."""

import numpy as np

from ..core.arrays import Array

# Of the fastest wave: the samples in a period, and the most periods that are searched.
_SAMPLES_PER_PERIOD, _MOST_PERIODS = 8, 16
# The most samples in all, and how many of the best ones Newton's method refines.
_MOST_SAMPLES, _REFINED = 4096, 8
_MOST_NEWTON_STEPS = 40
# In radians of the fastest wave. After the second, the next step would be rounding.
_LONGEST_STEP, _LAST_STEP = 0.5, 1e-5


class FreeAngles:
    """Finds the θ at which Re Σ_t c_t exp(i θ·ω_t) is greatest. The ω are columns."""

    def __init__(self, frequencies: Array) -> None:
        self._fastest = np.abs(frequencies).max(axis=1, initial=0)
        self._fastest[self._fastest == 0] = 1
        self._frequencies = frequencies / self._fastest[:, None]
        periods = np.array([*map(_periods, self._frequencies)])
        places, spacings = _sample_places(periods)
        self._samples = 2 * np.pi * periods * (places - 0.5)
        self._margin = (np.pi * periods @ spacings) ** 2 / 2
        self._waves = np.exp(1j * self._samples @ self._frequencies).T

    def best(self, coefficients: Array) -> Array:
        """From shape (..., terms) to shape (..., angles), by Newton's method from some samples."""
        frequencies = self._frequencies
        rows = coefficients.reshape(-1, 1, coefficients.shape[-1])
        heights = (rows[:, 0] @ self._waves).real
        order = np.argsort(-heights, axis=-1, kind="stable")[:, :_REFINED]
        # A sample this far below the best cannot lie beside the highest peak.
        margin = self._margin * np.abs(rows).sum(axis=-1)
        is_near = heights >= heights.max(axis=-1, keepdims=True) - margin
        angles = self._samples[order[:, : is_near.sum(axis=-1).max()]]
        flat = 1e-9 * np.abs(rows).sum(axis=-1, keepdims=True) + 1e-300
        for _ in range(_MOST_NEWTON_STEPS):
            terms = rows * np.exp(1j * angles @ frequencies)
            bends, axes = np.linalg.eigh(terms.real[..., None, :] * frequencies @ frequencies.T)
            slopes = ((terms.imag @ frequencies.T)[..., None, :] @ axes)[..., 0, :]
            steps = np.clip(slopes / (np.abs(bends) + flat), -_LONGEST_STEP, _LONGEST_STEP)
            angles = angles - (axes @ steps[..., None])[..., 0]
            if np.abs(steps).max(initial=0) <= _LAST_STEP:
                break
        highest = terms.real.sum(axis=-1).argmax(axis=-1)
        found = angles[np.arange(len(rows)), highest] / self._fastest
        return found.reshape(*coefficients.shape[:-1], len(frequencies))


def _periods(frequencies: Array) -> float:
    """The longest period of the beats, in units of the shortest. Zero if nothing turns."""
    spacings = np.diff(np.unique(np.append(np.abs(frequencies), 0).round(9)))
    return min(1 / spacings.min(), _MOST_PERIODS) if spacings.size else 0.0


def _sample_places(periods: Array) -> tuple[Array, Array]:
    """Rows in the unit cube, and their spacings: an odd grid, or else a generic sample."""
    counts = np.ceil(_SAMPLES_PER_PERIOD * periods).astype(int) | 1
    if counts.prod(dtype=float) > _MOST_SAMPLES:
        # A constant seed gives the same sample in every call.
        return np.random.default_rng(0).random((_MOST_SAMPLES, len(counts))), np.ones(len(counts))
    return (np.indices(counts).reshape(len(counts), counts.prod()).T + 0.5) / counts, 1 / counts
