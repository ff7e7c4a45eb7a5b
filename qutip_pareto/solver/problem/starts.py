"""Pulses to start a search from: simple ones across the bounds, and neighbours in the duration."""

import numpy as np

from ...core.arrays import Array, areas_between
from ...core.grids import middles
from ...dynamics.controls.region import Region
from ...objectives.readouts import Samples

# In radians over the whole pulse: the range of a control on a side that has no bound.
_UNBOUNDED_ANGLE = 4 * np.pi


def simple_pulses(
    region: Region, rng: np.random.Generator, stretch: float | None, count: int, is_constant: bool
) -> list[Array]:
    """The parameters of flat pulses, whose heights cover the range of the bounds evenly.

    They are constant, or have soft edges. Such pulses find a narrow resonance, or follow a level
    adiabatically, which random slots seldom do.
    """
    edges = region.chain.edges
    shares = (middles(edges) - edges[0]) / np.ptp(edges)
    reach = region.bounds.largest() + 0 * region.unit
    typical = _UNBOUNDED_ANGLE * region.unit / len(shares) / (stretch or 1)
    reach = np.where(np.isfinite(reach), reach, typical)
    low = np.maximum(region.bounds.low, -reach)
    high = np.minimum(region.bounds.high, reach)
    strata = np.transpose([rng.permutation(count) for _ in reach])
    heights = low + (high - low) * ((strata + rng.random(strata.shape)) / count)[:, :, None]
    envelope = 1.0 if is_constant else np.sin(np.pi * shares) ** rng.random()
    return [region.nearest(own * envelope, stretch) for own in heights]


def spliced(pulse: Samples, edges: Array, share: float) -> Array:
    """The samples on other edges, with a piece cut out or played twice at a share of the way.

    Unlike stretching, that keeps the rest of the pulse in step with the drift.
    """
    old = pulse.edges - pulse.edges[0]
    new = edges - edges[0]
    excess = old[-1] - new[-1]
    joint = new[np.abs(new - max(share * new[-1], -excess)).argmin()]
    before = areas_between(pulse.controls, old, np.minimum(new, joint))
    after = areas_between(pulse.controls, old, np.maximum(new, joint) + excess)
    return (before + after) / np.diff(new)


def centred(pulse: Samples, edges: Array) -> Array:
    """The samples on other edges, with as much cut off or padded at the start as at the end."""
    old = pulse.edges - pulse.edges[0]
    new = edges - edges[0]
    return areas_between(pulse.controls, old, new + (old[-1] - new[-1]) / 2) / np.diff(new)
