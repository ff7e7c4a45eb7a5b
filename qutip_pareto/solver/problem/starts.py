"""Pulses to start a search from: simple ones across the bounds, and neighbours in the duration."""

import numpy as np

from ...core.arrays import Array, areas_between
from ...core.grids import middles
from ...dynamics.controls.region import Region
from ...objectives.readouts import Samples
from .amplitude import with_drawn_statics

# In radians over the whole pulse: the range of a control on a side that has no bound.
_UNBOUNDED_ANGLE = 4 * np.pi


def simple_pulses(
    region: Region, rng: np.random.Generator, stretch: float | None, count: int, is_constant: bool
) -> list[Array]:
    """The parameters of flat pulses, whose heights cover the range of the bounds evenly.

    They are constant, or have soft edges. Such pulses find a narrow resonance, or follow a level
    adiabatically, which random slots seldom do.
    """
    shares = _shares_of_the_way(region)
    reach = region.bounds.largest() + 0 * region.unit
    typical = _UNBOUNDED_ANGLE * region.unit / len(shares) / (stretch or 1)
    reach = np.where(np.isfinite(reach), reach, typical)
    low = np.maximum(region.bounds.low, -reach)
    high = np.minimum(region.bounds.high, reach)
    strata = np.transpose([rng.permutation(count) for _ in reach])
    heights = low + (high - low) * ((strata + rng.random(strata.shape)) / count)[:, :, None]
    envelope = 1.0 if is_constant else np.sin(np.pi * shares) ** rng.random()
    pulses = (roughly_allowed(region, own * envelope, stretch) for own in heights)
    return [with_drawn_statics(region, own, rng) for own in pulses]


def roughly_allowed(region: Region, controls: Array, stretch: float | None = None) -> Array:
    """Parameters that may pass the bounds a little. Projecting many candidates would be slow."""
    return region.fitted(region.bounds.clipped(controls), stretch)


def allowed(region: Region, parameters: Array) -> Array:
    """The parameters themselves or, if they pass a limit, the nearest that do not."""
    if region.limits.slacks(parameters).min(initial=0) >= 0:
        return parameters
    controls, _, stretch = region.chain.samples(parameters)
    nearest = region.nearest(controls, stretch)
    first_scalar = len(parameters) - len(region.chain.parameters.scalars)
    return np.append(nearest[:first_scalar], parameters[first_scalar:])


def weak_pulse(region: Region, rng: np.random.Generator, stretch: float | None) -> Array:
    """The parameters of half a sine on each control, which turns the state by up to about π."""
    shares = _shares_of_the_way(region)
    heights = rng.uniform(-np.pi, np.pi, (len(region.unit), 1)) * region.unit / len(shares)
    return region.nearest(heights / (stretch or 1) * np.sin(np.pi * shares), stretch)


def after_random_step(
    region: Region, parameters: Array, length: float, rng: np.random.Generator
) -> Array:
    """The parameters after a step of some length in a random direction, within the bounds."""
    way = rng.normal(size=len(parameters))
    return region.moved(parameters, way * length / np.linalg.norm(way))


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


def _shares_of_the_way(region: Region) -> Array:
    edges = region.chain.edges
    return (middles(edges) - edges[0]) / np.ptp(edges)
