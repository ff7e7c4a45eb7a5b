"""Seeded starting pulses."""

from typing import Any

import numpy as np
from scipy import sparse

from ..core.arrays import Array, dagger, dense

_MOST_TONES = 256
_SLOW_TONES = 4
_BAND_TONES = 16


def resonant_angles(drift: Any, generator: Any, edges: Array, rng: np.random.Generator) -> Array:
    """Slot angles of a random pulse on the transitions that ``generator`` drives.

    Each transition turns by about half a cycle. A few slow tones come on top, for
    systems without a drift and for controls that only shift levels.
    """
    duration = edges[-1] - edges[0]
    widths = np.diff(edges)
    tones, typical = _transitions(drift, generator)
    frequencies = np.concatenate([tones, np.pi * np.arange(_SLOW_TONES) / duration])
    amplitudes = rng.uniform(0.5, 1.0, len(frequencies)) * np.pi / max(typical, 0.05)
    phases = rng.uniform(0, 2 * np.pi, len(frequencies))
    middles = edges[:-1] - edges[0] + widths / 2
    waves = zip(amplitudes, frequencies, phases, strict=True)
    return sum(a * np.sin(w * middles + phase) for a, w, phase in waves) * widths / duration


def _transitions(drift: Any, generator: Any) -> tuple[Array, float]:
    """The frequencies that are driven most strongly, and their typical coupling."""
    if sparse.issparse(drift) and sparse.issparse(generator):
        # Too many to resolve: cover the band that the commutator's size indicates.
        turning = np.linalg.norm((drift @ generator - generator @ drift).data)
        width = 2 * turning / (np.linalg.norm(generator.data) or 1)
        return width * np.linspace(0, 1, _BAND_TONES + 1)[1:], 1.0
    levels, vectors = np.linalg.eigh(dense(drift))
    lower, upper = np.triu_indices(len(levels), 1)
    couplings = np.abs(dagger(vectors) @ generator @ vectors)[lower, upper]
    # Rounding keeps the choice of tones the same in any units.
    strongest = np.sort(np.argsort(-couplings.round(9), kind="stable")[:_MOST_TONES])
    driven = strongest[couplings[strongest] > 1e-9]
    typical = np.sqrt(np.mean(couplings[driven] ** 2)) if driven.size else 1.0
    return (levels[upper] - levels[lower])[driven], typical
