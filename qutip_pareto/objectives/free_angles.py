"""The rotations after a gate that cost nothing, and the best angles for them."""

import numpy as np

from ..core.arrays import Array, dagger

_SAMPLES_PER_PERIOD, _MOST_SAMPLES, _REFINED = 8, 4096, 8
# The longest period that is searched, over the shortest.
_MOST_PERIODS = 16
_MOST_NEWTON_STEPS = 40


class FreeAngles:
    """Finds the θ at which Re Σ_t c_t exp(i θ·ω_t) is greatest. The ω are columns."""

    def __init__(self, frequencies: Array) -> None:
        self._fastest = np.abs(frequencies).max(axis=1, initial=0)
        self._fastest[self._fastest == 0] = 1
        self._frequencies = frequencies / self._fastest[:, None]
        periods = np.array([*map(_periods, self._frequencies)])
        counts = np.ceil(_SAMPLES_PER_PERIOD * periods).astype(int) | 1
        if counts.prod(dtype=float) <= _MOST_SAMPLES:
            places = (np.indices(counts).reshape(len(counts), counts.prod()).T + 0.5) / counts
        else:
            # Any generic sample will do. A constant seed gives the same one in every call.
            places = np.random.default_rng(0).random((_MOST_SAMPLES, len(counts)))
        self._samples = 2 * np.pi * periods * (places - 0.5)
        self._waves = np.exp(1j * self._samples @ self._frequencies).T
        self._latest = b"", np.empty(0)

    def best(self, coefficients: Array) -> Array:
        """From shape (..., terms) to shape (..., angles)."""
        key, angles = self._latest
        if key != coefficients.tobytes() or angles.shape[:-1] != coefficients.shape[:-1]:
            angles = self._searched(coefficients) / self._fastest
            self._latest = coefficients.tobytes(), angles
        return angles

    def _searched(self, coefficients: Array) -> Array:
        """Newton's method from the best few samples."""
        frequencies, heights = self._frequencies, (coefficients @ self._waves).real
        angles = self._samples[np.argsort(-heights, axis=-1, kind="stable")[..., :_REFINED]]
        floor = 1e-9 * np.abs(coefficients).sum(axis=-1)[..., None, None] + 1e-300
        for _ in range(_MOST_NEWTON_STEPS):
            terms = coefficients[..., None, :] * np.exp(1j * angles @ frequencies)
            bends, axes = np.linalg.eigh(terms.real[..., None, :] * frequencies @ frequencies.T)
            along = (terms.imag @ frequencies.T)[..., None, :] @ axes
            steps = (along / (np.abs(bends) + floor)[..., None, :]).clip(-0.5, 0.5)
            angles = angles - (steps @ dagger(axes))[..., 0, :]
            if np.abs(along).max(initial=0) <= floor.max():
                break
        heights = (coefficients[..., None, :] * np.exp(1j * angles @ frequencies)).real.sum(axis=-1)
        return np.take_along_axis(angles, heights.argmax(axis=-1)[..., None, None], -2)[..., 0, :]


def _periods(frequencies: Array) -> float:
    """The longest period of the beats, in units of the shortest. Zero if nothing turns."""
    spacings = np.diff(np.unique(np.append(np.abs(frequencies), 0).round(9)))
    return min(1 / spacings.min(), _MOST_PERIODS) if spacings.size else 0.0
