"""A cheaper problem whose optima are near those of the real one, and so serve as starts."""

from dataclasses import replace
from typing import Any

import numpy as np
from qutip import Qobj, expect

from ...core.arrays import Array, frozen
from ...core.grids import means_on
from ...core.state import State, read_state
from ...dynamics.controls.bounds import Ring, SlotLimits
from ...dynamics.controls.control_map import ControlMap
from ...dynamics.controls.linear import LinearMap
from ...dynamics.kernels.model import SlotModel
from ...dynamics.settings import settings_for
from ...objectives import Average
from .. import settings as tuning
from .control_problem import ControlProblem


def coarse_model(problem: ControlProblem) -> ControlProblem | None:
    """Without weak losses, with fewer slots and with fewer members, as far as each is harmless."""
    settings = tuning.COARSE_MODEL
    members = problem.members
    control_map = problem.control_map
    if not isinstance(control_map, LinearMap) or problem.drive is not None:
        return None
    if problem.seconds < settings.least_seconds:
        return None
    decay = max(model.decay for model in members.models)
    lossy = members.settings[0].lossy and decay > settings.weak_decay
    loses_decay = lossy != members.settings[0].lossy
    kept, shares = _representatives(problem)
    cuts = _cuts(problem)
    joins_slots = len(cuts) < len(control_map.edges)
    if len(kept) == len(members) and not (joins_slots or loses_decay):
        return None
    models = [_simplified(members.models[k], cuts, lossy) for k in kept]
    own = {setting: replace(setting, lossy=lossy) for setting in members.settings}
    objectives = problem.objectives
    if loses_decay and (exposure := _exposure(problem)):
        objectives = objectives._with_items([*objectives, exposure[0]])
        own = dict.fromkeys(own, settings_for([exposure[1]], [models[0].terms])[0])
    if joins_slots:
        controls = control_map.pulse(control_map.guess).controls
        guess = means_on(controls, control_map.edges, models[0].edges)
        bounds = _joined_bounds(control_map.bounds, cuts)
        control_map = type(control_map)(models[0], guess, bounds, None, control_map.stretches)
    fewer = replace(
        members,
        systems=[members.systems[k] for k in kept],
        models=models,
        settings=[own[members.settings[k]] for k in kept],
        shares=frozen(shares / shares.sum()),
    )
    coarse = ControlProblem.of(fewer, objectives, control_map)
    return coarse if settings.least_saving * coarse.seconds <= problem.seconds else None


def _representatives(problem: ControlProblem) -> tuple[Array, Array]:
    """Members such that each other one is near one of them, and the shares that they stand for.

    The farthest is added in turn (Gonzalez's clustering), so the edges of an ensemble stay.
    """
    members = problem.members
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


def _places(problem: ControlProblem) -> Array:
    """A row for each member: ∫H_j dt of each control and of the rest, applied to a generic ket.

    The distance of two rows is about the angle by which the two members can part.
    """
    strongest = _strongest(problem.control_map)
    count = len(strongest)
    # Any generic ket will do, and a constant seed gives the same one in every call.
    ket = np.exp(2j * np.pi * np.random.default_rng(0).random(problem.model.size))
    ket /= np.linalg.norm(ket)
    rows = []
    for model in problem.members.models:
        areas = model.slot_values(strongest) @ model.widths
        terms = [area * (part @ ket) for area, part in zip(areas, model.parts, strict=True)]
        of_controls = np.concatenate(terms[:count]) / np.sqrt(count)
        rows.append(np.append(of_controls, sum(terms[count:])))
    return np.array(rows) * (problem.control_map.stretches or (1, 1))[1]


def _strongest(control_map: ControlMap) -> Array:
    """The largest size of each control in each slot: by its bounds, or else by the guess."""
    assert isinstance(control_map, LinearMap)
    if not control_map.bounds.confines:
        return np.abs(control_map.pulse(control_map.guess).controls)
    extremes = [control_map.bounds.clipped(sign * 1e100 * control_map.unit) for sign in (1, -1)]
    return np.abs(extremes).max(axis=0)


def _exposure(problem: ControlProblem) -> tuple[Average, State] | None:
    """For one gate or state: about the infidelity that weak losses add, and its initial state.

    That is the time integral of the collapse operators' variance in the mixture of the inputs.
    """
    terms = problem.model.terms
    item = problem.objectives[0]
    state = problem.members.settings[0].state
    ops = [op for op in terms.c_ops if not op.issuper]
    if not (ops and item._is_fidelity and len(problem.objectives) == len(problem.kinds) == 1):
        return None
    kets = item._quantity._input_kets(problem.model.size)
    if kets is not None:
        state = read_state(Qobj(kets @ kets.conj().T / kets.shape[1], dims=terms.dims), "rho0")
    centred = [op - expect(op, state.evolved(state.basis)) for op in ops]
    variance = sum(op.dag() @ op for op in centred)
    return Average(variance, item.weight * problem.model.duration), state


def _cuts(problem: ControlProblem) -> Array:
    """The edges that stay. All do if anything but H is given slot by slot."""
    settings = tuning.COARSE_MODEL
    control_map = problem.control_map
    assert isinstance(control_map, LinearMap)
    slots = len(problem.model.widths)
    bounds = control_map.bounds
    sides = [bounds.low, bounds.high, *(side for ring in bounds.rings for side in ring[1:])]
    on_grid = any(item._quantity._NEEDS_GRID for item in problem.objectives)
    varies = any((side != side[..., :1]).any() for side in sides)
    if on_grid or varies or not bounds.confines or "the basis" in control_map.restrictions:
        return np.arange(slots + 1)
    strongest = _strongest(control_map)
    angle = max(
        np.abs(model.slot_values(strongest)).T @ model.norms @ model.widths
        for model in problem.members.models
    )
    angle *= (control_map.stretches or (1, 1))[1]
    count = max(int(np.ceil(angle / settings.slot_angle)), settings.fewest_slots)
    if settings.least_joined * count > slots:
        count = slots
    return np.linspace(0, slots, count + 1).round().astype(int)


def _simplified(model: SlotModel, cuts: Array, lossy: bool) -> SlotModel:
    terms = model.terms
    edges = model.edges[cuts]
    if not lossy:
        terms = replace(terms, c_ops=(), liouvillians=(), rated=())

    def joined(term: Any) -> Any:
        return replace(term, coefficient=means_on(term.coefficient[None], model.edges, edges)[0])

    fixed = tuple(map(joined, terms.fixed))
    rated = tuple(map(joined, terms.rated))
    return SlotModel(edges, replace(terms, fixed=fixed, rated=rated))


def _joined_bounds(bounds: SlotLimits, cuts: Array) -> SlotLimits:
    rings = (Ring(rows, low[cuts[:-1]], high[cuts[:-1]]) for rows, low, high in bounds.rings)
    return SlotLimits(bounds.low[:, :1], bounds.high[:, :1], tuple(rings), bounds.rates)
