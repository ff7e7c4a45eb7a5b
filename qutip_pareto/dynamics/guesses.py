"""Seeded starting pulses."""

import numpy as np

from .._arrays import Array, dagger

_MOST_TONES = 256
_SLOW_TONES = 4


def resonant_angles(
    drift: Array, generator: Array, edges: Array, rng: np.random.Generator
) -> Array:
    """Slot angles of a random pulse on the transitions that ``generator`` drives.

    Each transition turns by about half a cycle. A few slow tones come on top, for
    systems without a drift and for controls that only shift levels.
    """
    levels, vectors = np.linalg.eigh(drift)
    lower, upper = np.triu_indices(len(levels), 1)
    couplings = np.abs(dagger(vectors) @ generator @ vectors)[lower, upper]
    duration, widths = edges[-1] - edges[0], np.diff(edges)
    # Rounding keeps the choice of tones the same in any units.
    strongest = np.sort(np.argsort(-couplings.round(9), kind="stable")[:_MOST_TONES])
    driven = strongest[couplings[strongest] > 1e-9]
    frequencies = np.concatenate(
        [(levels[upper] - levels[lower])[driven], np.pi * np.arange(_SLOW_TONES) / duration]
    )
    typical = np.sqrt(np.mean(couplings[driven] ** 2)) if driven.size else 1.0
    amplitudes = rng.uniform(0.5, 1.0, len(frequencies)) * np.pi / max(typical, 0.05)
    phases = rng.uniform(0, 2 * np.pi, len(frequencies))
    middles = edges[:-1] - edges[0] + widths / 2
    return amplitudes @ np.sin(np.outer(frequencies, middles) + phases[:, None]) * widths / duration
