"""A cheaper problem whose optima are near those of the real one, and so serve as starts."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, frozen
from ...core.grids import means_on
from ...dynamics.controls.region import Region
from ...dynamics.controls.slot_region import SlotRegion
from ...objectives.readouts import WEAK_LOSS
from .. import settings as tuning
from .problem import Problem


def coarse_model(problem: Problem) -> Problem | None:
    """Without weak losses, with fewer slots and with fewer members, as far as each is harmless."""
    settings = tuning.COARSE_MODEL
    model = problem.model
    region = problem.region
    if not isinstance(region, SlotRegion) or problem.chain.steps is not None:
        return None
    if problem.seconds < settings.least_seconds:
        return None
    loses_decay = model.settings[0].lossy and max(own.decay for own in model.members) <= WEAK_LOSS
    kept, shares = _representatives(problem)
    cuts = _cuts(problem)
    joins_slots = len(cuts) < len(model.edges)
    if len(kept) == len(model) and not (joins_slots or loses_decay):
        return None
    terms = [model.members[k].terms for k in kept]
    simpler = replace(model, terms=terms, shares=frozen(shares / shares.sum()))
    simpler = simpler.on_grid(model.edges[cuts])
    simpler.settings = [model.settings[k] for k in kept]
    simpler = simpler.without_loss() if loses_decay else simpler
    if joins_slots:
        guess = means_on(region.chain.samples(region.guess).controls, model.edges, simpler.edges)
        bounds = region.bounds.on_slots(model.edges, simpler.edges)
        region = SlotRegion(simpler.first, guess, bounds, None, region.chain.parameters.stretches)
    coarse = Problem.of(simpler, region, region.chain, problem.objectives)
    return coarse if settings.least_saving * coarse.seconds <= problem.seconds else None


def _representatives(problem: Problem) -> tuple[Array, Array]:
    """Members such that each other one is near one of them, and the shares that they stand for.

    The farthest is added in turn (Gonzalez's clustering), so the edges of an ensemble stay.
    """
    members = problem.model
    if len(problem.kinds) > 1 or members.worst_case or len(members) == 1:
        return np.arange(len(members)), members.shares
    places = _places(problem)
    kept = [0]
    distances = np.linalg.norm(places - places[0], axis=1)
    nearest = np.zeros(len(members), int)
    while distances.max() > tuning.COARSE_MODEL.member_angle:
        kept.append(int(distances.argmax()))
        own = np.linalg.norm(places - places[kept[-1]], axis=1)
        nearest[own < distances] = kept[-1]
        distances = np.minimum(distances, own)
    kept.sort()
    return np.array(kept), np.bincount(nearest, members.shares)[kept]


def _places(problem: Problem) -> Array:
    """A row for each member: ∫H_j dt of each control and of the rest, applied to a generic ket.

    The distance of two rows is about the angle by which the two members can part.
    """
    strongest = _strongest(problem.region)
    count = len(strongest)
    # Any generic ket will do, and a constant seed gives the same one in every call.
    ket = np.exp(2j * np.pi * np.random.default_rng(0).random(problem.model.size))
    ket /= np.linalg.norm(ket)
    rows = []
    for model in problem.model.members:
        areas = model.slot_values(strongest) @ model.widths
        terms = [area * (part @ ket) for area, part in zip(areas, model.parts, strict=True)]
        of_controls = np.concatenate(terms[:count]) / np.sqrt(count)
        rows.append(np.append(of_controls, sum(terms[count:])))
    return np.array(rows) * (problem.chain.parameters.stretches or (1, 1))[1]


def _strongest(region: Region) -> Array:
    """The largest size of each control in each slot: by its bounds, or else by the guess."""
    assert isinstance(region, SlotRegion)
    if not region.bounds.confines:
        return np.abs(region.chain.samples(region.guess).controls)
    return region.bounds.largest() + 0 * region.unit


def _cuts(problem: Problem) -> Array:
    """The edges that stay. All do if anything but H is given slot by slot."""
    settings = tuning.COARSE_MODEL
    region = problem.region
    assert isinstance(region, SlotRegion)
    slots = len(problem.model.first.widths)
    bounds = region.bounds
    sides = [bounds.low, bounds.high, *(side for ring in bounds.rings for side in ring[1:])]
    on_grid = any(item._quantity._NEEDS_GRID for item in problem.objectives)
    varies = any((side != side[..., :1]).any() for side in sides)
    if on_grid or varies or not bounds.confines or "the basis" in region.restrictions:
        return np.arange(slots + 1)
    strongest = _strongest(region)
    angle = max(
        np.abs(model.slot_values(strongest)).T @ model.norms @ model.widths
        for model in problem.model.members
    )
    angle *= (region.chain.parameters.stretches or (1, 1))[1]
    count = max(int(np.ceil(angle / settings.slot_angle)), settings.fewest_slots)
    if settings.least_joined * count > slots:
        count = slots
    return np.linspace(0, slots, count + 1).round().astype(int)
