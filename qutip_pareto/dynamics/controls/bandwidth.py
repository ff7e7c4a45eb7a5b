"""The frequencies that a filter passes, and those at which its gain changes."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ...core.arrays import Array

# The bandwidth is looked for this far beyond the frequencies of the pulse and of its slots.
_FURTHER = 1e3
_PROBES_IN_A_DECADE = 40
# Without a pulse, any units may be meant.
_ALL_FREQUENCIES = 1e-15, 1e16
# Of the largest gain.
_NOTICED = 0.05


def band_in_words(
    gains: Callable[[Array], Array], duration: float, width: float, top: float
) -> str:
    """For a pulse and its slots, up to a ``top`` frequency."""
    frequencies = _probes(1 / _FURTHER / duration, min(_FURTHER / width, top))
    sizes = np.abs(gains(frequencies))
    level = sizes.max() / 2**0.5
    passed = np.flatnonzero(sizes >= level)

    def edge(below: int) -> float:
        low, high = frequencies[below : below + 2]
        return brentq(lambda w: abs(gains(np.array([w]))[0]) - level, low, high, xtol=1e-4 * low)

    band = f" from {edge(passed[0] - 1):.3g}" if passed[0] else ""
    if passed[-1] < len(frequencies) - 1:
        band += f" up to {edge(passed[-1]):.3g}"
    passes = f"angular frequencies{band} (-3 dB)" if band else "all frequencies"
    return f"has a gain of {sizes.max():.3g}, and passes {passes}"


def changing_range(gains: Callable[[Array], Array], top: float) -> tuple[float, float]:
    """About the inverse of the filter's slowest time, and the frequency where its size settles."""
    frequencies = _probes(_ALL_FREQUENCIES[0], min(_ALL_FREQUENCIES[1], top))
    values = gains(frequencies)
    noticed = _NOTICED * np.abs(values).max()
    has_left = np.abs(values - values[0]) > noticed
    if not has_left.any():
        return (frequencies[-1] if np.isfinite(top) else 1.0,) * 2
    slowest = frequencies[has_left][0] / _NOTICED**0.5
    is_unsettled = np.abs(np.abs(values) - abs(values[-1])) > noticed
    return slowest, frequencies[is_unsettled].max(initial=slowest)


def _probes(low: float, high: float) -> Array:
    return np.geomspace(low, high, round(_PROBES_IN_A_DECADE * np.log10(high / low)))
