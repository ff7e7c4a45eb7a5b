"""A cheaper problem whose optima are near those of the real one, and so serve as starts."""

from dataclasses import replace
from typing import Any

import numpy as np
from qutip import Qobj, expect

from ...core.arrays import Array, areas_between, frozen
from ...core.state import State, read_state
from ...dynamics.controls.bounds import Ring, SlotLimits
from ...dynamics.controls.linear import LinearMap
from ...dynamics.kernels.model import SlotModel
from ...objectives import Average, Duration, Peak, TargetGate
from ...objectives.readouts import Setting
from .control_problem import ControlProblem

# In lifetimes: up to this much decay, the lossless optimum is a good start.
_WEAK_DECAY = 1.0
# Slots are joined until they turn by this many radians, if at least three go into one.
_COARSE_ANGLE, _LEAST_JOINED, _FEWEST_SLOTS = 0.5, 3, 20
_FEWEST_MEMBERS = 24
# A surrogate is for problems whose evaluation takes this long, and must be this much cheaper.
_WORTH_SECONDS, _WORTH_RATIO = 3e-3, 3.0


def surrogate(problem: ControlProblem) -> ControlProblem | None:
    """Without weak losses, with fewer slots and with fewer members, as far as each is harmless."""
    members, control_map = problem.members, problem.control_map
    if problem.seconds < _WORTH_SECONDS or not isinstance(control_map, LinearMap):
        return None
    lossy = members.settings[0].lossy and max(m.decay for m in members.models) > _WEAK_DECAY
    stride = 1
    if len(problem.kinds) == 1 and not members.worst_case:
        stride = max(len(members) // _FEWEST_MEMBERS, 1)
    kept, cuts = np.arange(len(members))[(len(members) - 1) % stride // 2 :: stride], _cuts(problem)
    if stride == 1 and len(cuts) == len(control_map.edges) and lossy == members.settings[0].lossy:
        return None
    models = [_simplified(members.models[k], cuts, lossy) for k in kept]
    settings = {own: Setting(own.state, lossy, own.pair) for own in members.settings}
    objectives = problem.objectives
    if lossy != members.settings[0].lossy and (exposure := _exposure(problem)):
        objectives = objectives._with_items([*objectives, exposure[0]])
        settings = dict.fromkeys(settings, Setting(exposure[1], False))
    if len(cuts) < len(control_map.edges):
        guess = carried(
            control_map.pulse(control_map.guess).controls, control_map.edges, models[0].edges
        )
        bounds = _joined_bounds(control_map.bounds, cuts)
        control_map = type(control_map)(models[0], guess, bounds, None, control_map.stretches)
    fewer = replace(
        members,
        systems=[members.systems[k] for k in kept],
        models=models,
        settings=[settings[members.settings[k]] for k in kept],
        shares=frozen(members.shares[kept] / members.shares[kept].sum()),
    )
    cheaper = ControlProblem.of(fewer, objectives, control_map)
    return cheaper if _WORTH_RATIO * cheaper.seconds <= problem.seconds else None


def carried(values: Array, old: Array, new: Array) -> Array:
    """Rows of slot values on another grid of the same length."""
    return values if len(old) == len(new) else areas_between(values, old, new) / np.diff(new)


def _exposure(problem: ControlProblem) -> tuple[Average, State] | None:
    """For one gate or state: about the infidelity that weak losses add, and its initial state.

    That is the time integral of the collapse operators' variance in the mixture of the inputs.
    """
    terms, item, state = (
        problem.model.terms,
        problem.objectives[0],
        problem.members.settings[0].state,
    )
    ops = [op for op in terms.c_ops if not op.issuper]
    if not (ops and item._IS_FIDELITY and len(problem.objectives) == len(problem.kinds) == 1):
        return None
    if isinstance(item._quantity, TargetGate):
        kets = item._quantity._kets(problem.model.size)
        state = read_state(Qobj(kets @ kets.conj().T / kets.shape[1], dims=terms.dims), "rho0")
    centred = [op - expect(op, state.evolved(state.basis)) for op in ops]
    return Average(
        sum(op.dag() @ op for op in centred), item.weight * problem.model.duration
    ), state


def _cuts(problem: ControlProblem) -> Array:
    """The edges that stay. All do if anything but H is given slot by slot."""
    control_map, slots = problem.control_map, len(problem.model.widths)
    assert isinstance(control_map, LinearMap)
    bounds = control_map.bounds
    sides = [bounds.low, bounds.high, *(side for ring in bounds.rings for side in ring[1:])]
    on_grid = any(
        isinstance(item._quantity, Peak)
        or (k in problem.pulse_readouts and not isinstance(item._quantity, Duration))
        for k, item in enumerate(problem.objectives)
    )
    varies = any((side != side[..., :1]).any() for side in sides)
    if on_grid or varies or not bounds.confines or "the basis" in control_map.restrictions:
        return np.arange(slots + 1)
    strongest = np.abs([bounds.clipped(sign * 1e100 * control_map.unit) for sign in (1, -1)]).max(
        axis=0
    )
    angle = max(
        np.abs(m.slot_values(strongest)).T.dot(m.norms) @ m.widths for m in problem.members.models
    )
    count = max(
        int(np.ceil(angle * (control_map.stretches or (1, 1))[1] / _COARSE_ANGLE)), _FEWEST_SLOTS
    )
    return (
        np.linspace(0, slots, (count if _LEAST_JOINED * count <= slots else slots) + 1)
        .round()
        .astype(int)
    )


def _simplified(model: SlotModel, cuts: Array, lossy: bool) -> SlotModel:
    terms, edges = model.terms, model.edges[cuts]
    if not lossy:
        terms = replace(terms, c_ops=(), liouvillians=(), rated=())

    def joined(term: Any) -> Any:
        return replace(term, coefficient=carried(term.coefficient[None], model.edges, edges)[0])

    fixed, rated = tuple(map(joined, terms.fixed)), tuple(map(joined, terms.rated))
    return SlotModel(edges, replace(terms, fixed=fixed, rated=rated))


def _joined_bounds(bounds: SlotLimits, cuts: Array) -> SlotLimits:
    rings = (Ring(rows, low[cuts[:-1]], high[cuts[:-1]]) for rows, low, high in bounds.rings)
    return SlotLimits(bounds.low[:, :1], bounds.high[:, :1], tuple(rings), bounds.rates)
