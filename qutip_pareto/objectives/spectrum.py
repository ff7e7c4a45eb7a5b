"""The spectrum of a noise, as the tones that stand for it during a pulse."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array, frozen
from ..core.checks import on_array, real_array
from ..core.grids import middles, subdivided
from .readouts import Tones

# A filter function turns with ω as cos ωT does. On a band of this width times T, Gauss's rule with
# so many nodes follows it to 1e-7.
_BAND = 32
_NODES = 16
# Far above the system's own frequencies it is small and falls as 1/ω², so an octave gets few.
_NODES_IN_AN_OCTAVE = 8
# The spectrum is summed over so many parts of a band, with a Gauss rule of this order in each.
_PARTS = 8
_ORDER = 6
# A function is probed at so many even and so many geometric frequencies, and tabulated to this
# relative accuracy. Values below the last share of its peak count as that large.
_PROBES = 4096
_ACCURACY = 3e-4
_FAINT = 1e-12
_MOST_ROUNDS = 40
_MOST_FREQUENCIES = 1_000_000


def read_spectrum(spectrum: Any, omega: Any) -> tuple[Array, Array]:
    """The frequencies, and the spectrum at each."""
    frequencies = real_array(omega, "omega")
    if frequencies.ndim != 1 or len(frequencies) < 2:
        raise ValueError(
            "omega must list two or more angular frequencies, such as np.geomspace(low, high, 200)."
        )
    if len(frequencies) > _MOST_FREQUENCIES:
        raise ValueError(
            f"omega lists {len(frequencies):,} frequencies, and the limit is "
            f"{_MOST_FREQUENCIES:,}. A few hundred that follow the spectrum are enough."
        )
    if frequencies[0] < 0 or (np.diff(frequencies) <= 0).any():
        raise ValueError(
            "omega must rise, from zero or above. The spectrum is one-sided: for a two-sided one, "
            "keep the positive frequencies and double its values."
        )
    values = (
        _sampled(spectrum, frequencies) if callable(spectrum) else real_array(spectrum, "spectrum")
    )
    if values.shape not in ((), frequencies.shape):
        raise ValueError(
            f"spectrum must have one value for each of the {len(frequencies)} entries of omega, "
            f"but has shape {values.shape}."
        )
    if values.min() < 0 or not values.any():
        raise ValueError("spectrum must be nowhere negative, and somewhere above zero.")
    return frozen(frequencies), frozen(np.broadcast_to(values, frequencies.shape))


def variances(omega: Array, spectrum: Array) -> Array:
    """Each frequency's share of ∫ S dω / 2π, by the trapezoid rule."""
    padded = np.pad(omega, 1, "edge")
    return spectrum * (padded[2:] - padded[:-2]) / (4 * np.pi)


def interpolated(omega: Array, spectrum: Array, points: Array) -> Array:
    """By a power law between neighbouring samples, or linearly where a value or ω is zero."""
    below = (np.searchsorted(omega, points, side="right") - 1).clip(0, len(omega) - 2)
    with np.errstate(all="ignore"):
        exponents = np.diff(np.log(spectrum)) / np.diff(np.log(omega))
        power_laws = spectrum[below] * (points / omega[below]) ** exponents[below]
    is_power_law = np.isfinite(exponents) & (omega[:-1] > 0)
    return np.where(is_power_law[below], power_laws, np.interp(points, omega, spectrum))


def refined_table(function: Callable[[Any], Any], omega: Array, spectrum: Array) -> Array:
    """Rows of frequencies and values, between which ``interpolated`` follows a function."""
    lowest = omega[0] or omega[1] / _PROBES
    spread = np.linspace(omega[0], omega[-1], _PROBES), np.geomspace(lowest, omega[-1], _PROBES)
    probes = np.setdiff1d(np.concatenate(spread).clip(omega[0], omega[-1]), omega)
    exact = _sampled(function, probes).clip(0)
    for _ in range(_MOST_ROUNDS):
        floor = _FAINT * max(spectrum.max(), exact.max())
        errors = np.abs(interpolated(omega, spectrum, probes) - exact) / (exact + floor)
        # The worst probe of each interval joins the table, and new probes go to both its sides.
        order = np.argsort(-errors)
        intervals, firsts = np.unique(np.searchsorted(omega, probes[order]), return_index=True)
        is_missed = errors[order[firsts]] > _ACCURACY
        if not is_missed.any() or len(omega) > 8 * _PROBES:
            break
        worst = order[firsts[is_missed]]
        above = intervals[is_missed]
        further = np.append(probes[worst] + omega[above - 1], probes[worst] + omega[above]) / 2
        omega, kept = np.unique(np.append(omega, probes[worst]), return_index=True)
        spectrum = np.append(spectrum, exact[worst])[kept]
        probes = np.append(probes, further)
        exact = np.append(exact, _sampled(function, further).clip(0))
    return np.array([omega, spectrum])


def thinned(omega: Array, spectrum: Array) -> list[Array]:
    """The tables of the even and of the odd samples, if they miss the others by over 1%."""
    tables = []
    for first in (1, 2):
        kept = np.delete(np.array([omega, spectrum]), slice(first, -1, 2), axis=1)
        if (np.abs(interpolated(kept[0], kept[1], omega) - spectrum) > spectrum / 100).any():
            tables.append(kept)
    return tables


def tones_for(omega: Array, spectrum: Array, duration: float, resolved: float) -> Tones:
    """Tones whose sum has the spectrum's correlation function, up to a duration.

    They integrate any filter function exactly up to the frequency ``resolved``, and sample it
    above.
    """
    low, high = omega[[0, -1]]
    count = max(math.ceil((min(resolved, high) - low) * duration / _BAND), 0)
    even = low + _BAND / duration * np.arange(count + 1)
    octaves = even[-1] * 2.0 ** np.arange(1, max(math.ceil(math.log2(high / even[-1])), 0) + 1)
    bands = np.append(even, octaves).clip(max=high)

    # Power laws are steep at low frequencies, so no part spans more than a factor of two there.
    lowest = low or omega[1]
    doublings = np.geomspace(lowest, high, math.ceil(math.log2(high / lowest)) + 1)
    breaks = np.unique(
        np.concatenate([omega, subdivided(bands, _PARTS), doublings]).clip(low, high)
    )
    shares, factors = np.polynomial.legendre.leggauss(_ORDER)
    points = (middles(breaks)[:, None] + np.outer(np.diff(breaks) / 2, shares)).ravel()
    weights = np.outer(np.diff(breaks) / (4 * np.pi), factors).ravel()
    weights *= interpolated(omega, spectrum, points)

    points, weights = points[weights > 0], weights[weights > 0]
    cuts = np.searchsorted(points, bands[1:-1])
    sizes = [_NODES] * count + [_NODES_IN_AN_OCTAVE] * len(octaves)
    rules = map(_gauss_rule, np.split(points, cuts), np.split(weights, cuts), sizes)
    nodes, variances = map(np.concatenate, zip(*rules, strict=True))
    return Tones(nodes, np.sqrt(variances))


def resonant_variance(omega: Array, spectrum: Array, duration: float) -> float:
    """The most that lies within one band of width 2π/T, which a pulse cannot resolve."""
    totals = np.cumsum([0, *variances(omega, spectrum)])
    ends = np.searchsorted(omega, omega + 2 * np.pi / duration, side="right")
    return float((totals[ends] - totals[:-1]).max())


def _sampled(function: Callable[[Any], Any], omega: Array) -> Array:
    with np.errstate(all="ignore"):
        values = real_array(on_array(function, omega), "spectrum")
    return values if values.ndim else np.full(omega.shape, values)


def _gauss_rule(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The nodes are the eigenvalues of x within the polynomials of lower degree (Golub, Welsch)."""
    if len(points) <= count:
        return points, weights
    centred = np.interp(points, points[[0, -1]], [-1, 1])
    polynomials = np.polynomial.chebyshev.chebvander(centred, count - 1)
    basis = np.linalg.qr(np.sqrt(weights)[:, None] * polynomials).Q
    nodes, vectors = np.linalg.eigh(basis.T * points @ basis)
    return nodes, weights.sum() * vectors[0] ** 2
