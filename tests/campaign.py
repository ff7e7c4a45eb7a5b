"""Seeded problems over the cross product of features, with each answer judged by SciPy.

Run ``python -m tests.campaign FIRST LAST`` for a range of seeds. With ``pulses`` or ``fronts``
after those, it draws only that kind. With ``signals``, every problem has a filter, a shape or a
carrier. With ``physics``, it also draws noise, leakage, traceless states and drifts with decay.
With ``gates``, it draws fronts against time of two transmons with weak loss.
"""

import sys
import warnings
from collections import Counter

import numpy as np
import qutip

import qutip_pareto as qp
from tests.draws import FRONTS, PHYSICS, PULSES, draw
from tests.gates import random_gate
from tests.judge import Judge

KINDS = {"all": PULSES + FRONTS, "pulses": PULSES, "fronts": FRONTS, "physics": PHYSICS}
KINDS["signals"] = KINDS["all"]
KINDS["gates"] = [random_gate]
# As shares of the range: what SciPy may gain near our pulse, near one that holds values at their
# best, and from afar on a point of a front.
LOCAL_GAIN, HELD_GAIN, FRONT_GAIN = 1e-4, 2e-3, 0.02
# In spacings of an even front: a point that SciPy finds this far beyond all of ours is in a hole.
HOLE = 1.0
WRONG_VALUE, WRONG_STATE = 1e-7, 1e-5
JUDGES_SUBSTEPS = 8
# Of its error: what a front against time may lose to a single solve.
ERROR_SHARE = 0.1
FRESH_STARTS = 3
SLOW_SECONDS = 15


def verdict(seed, kinds="all"):
    """What is wrong with our answer, or "right", and that answer."""
    with warnings.catch_warnings(action="ignore"):
        if kinds == "gates":
            return _of_timed_gate(seed)
        _, problem, further = draw(seed, KINDS[kinds], with_instrument=kinds == "signals")
        rng = np.random.default_rng(seed)
        is_front = "points" in further
        answer = (qp.paretosolve if is_front else qp.motcsolve)(**problem, **further)
        if kinds == "signals":
            results = list(answer) if is_front else [answer]
            wanted = [*problem["objectives"], further.get("cost")]
            clock = next(filter(None, (getattr(item, "clock", None) for item in wanted)), None)
            if fault := next(
                filter(None, (_of_signal(problem, own, clock) for own in results)), None
            ):
                return fault, answer
            if clock:
                # SciPy has no second opinion on whole numbers of slots.
                return "right" if answer.success else "failure on a clock", answer
            substeps = max(own._signal.substeps for own in results)
            problem["options"] = {"substeps": min(substeps, JUDGES_SUBSTEPS)}
        if is_front:
            return _of_front(Judge(**problem), answer, further["points"], rng), answer
        return _of_pulse(problem, further, answer, rng), answer


def _of_timed_gate(seed):
    """A front against time, beside single solves at five of its durations."""
    H, gate, c_ops, bounds, shortest, longest = random_gate(seed)
    wanted = [qp.Duration(shortest, clock=1), gate]
    limits = {"bounds": bounds, "seed": seed}
    front = qp.paretosolve(H, None, np.arange(longest + 1.0), wanted, c_ops, **limits)
    if not front.success:
        return "false failure", front
    for duration in np.linspace(shortest, longest, 5).round():
        single = qp.motcsolve(H, None, np.arange(duration + 1), gate, c_ops, **limits)
        error = 1 - front.values[front.values[:, 0] < duration + 0.5, 1].max()
        if error > (1 + ERROR_SHARE) * (1 - single.values[0]):
            return "false claim" if "do not compete" in front.message else "beaten", front
    return "right", front


def _of_signal(problem, result, clock):
    """What is wrong with a result's slots, or with its values and states by QuTiP's integrator."""
    if clock and np.abs(np.diff(result.times) / clock - 1).max() > 1e-9:
        return "off the clock"
    again = np.atleast_2d(result.evaluate(problem["H"], args=problem["args"]))
    sizes = np.abs(result.member_values).max(axis=0) + [
        item.norm() if isinstance(item, qutip.Qobj) else 1 for item in result.objectives
    ]
    if (
        result._model.repeats == 1
        and (np.abs(again - result.member_values) > WRONG_VALUE * sizes).any()
    ):
        return "wrong value"
    finals, replays = (
        own if isinstance(own, tuple) else [own]
        for own in (result.final_state, result.replay(e_ops=[]))
    )
    for final, replay in zip(finals, replays, strict=True):
        if (final - replay.final_state).norm() > WRONG_STATE:
            return "wrong state"
    return None


def _of_pulse(problem, further, result, rng):
    costs = [further["cost"]] if "cost" in further else []
    judge = Judge(**problem | {"objectives": [*problem["objectives"], *costs]})
    own = judge.parameters_of(result)
    values = judge.at(own).values
    weights = np.append(result.weights, [0] * len(costs))
    weights = judge.scaling.scaled_weights(weights)
    if not result.success:
        return "false failure" if _is_solvable(judge, own, weights, rng) else "right"
    if weights.any() and _gain(judge, own, own, weights, radius=1) > LOCAL_GAIN:
        return "false optimum"
    if costs or "priority" in further:
        # The last is optimised with the others held.
        last = np.eye(len(values))[-1]
        floors = np.where(last + judge.scaling.is_target, -np.inf, values)
        if _gain(judge, own, own, last, floors=floors, radius=1) > HELD_GAIN:
            return "false optimum"
    if judge.map.chain.parameters.stretches:
        shorter = np.eye(len(values))[-1]
        starts = (judge.fresh(rng) for _ in range(FRESH_STARTS))
        if any(_gain(judge, own, start, shorter) > 10 * FRONT_GAIN for start in starts):
            return "poor duration"
    return "right"


def _is_solvable(judge, own, weights, rng):
    # The constraints can be met, so within bounds there is an optimum to find. But in one closed
    # system, a gate or a state is asked for exactly.
    if judge.map.confined and not judge.test.all_or_nothing:
        return True
    limit = weights @ judge.problem.limit.region.optimum(weights).values
    starts = [own, *(judge.fresh(rng) for _ in range(FRESH_STARTS))]
    ends = (judge.slsqp(start, weights) for start in starts)
    return any(end is not None and weights @ end > limit - 1e-8 for end in ends)


def _of_front(judge, front, points, rng):
    if not front.success:
        return "false failure" if judge.map.confined else "right"
    pulses = [judge.parameters_of(point) for point in front]
    values = np.array([judge.at(own).values for own in pulses])
    alike = np.full(values.shape[1], 1 / values.shape[1])
    ends = set(values.argmax(axis=0))
    for index, own in enumerate(pulses):
        near = _gain(judge, own, own, alike, floors=values[index], radius=1)
        far = _gain(judge, own, judge.fresh(rng), alike, floors=values[index])
        if near > HELD_GAIN or far > FRONT_GAIN:
            if index in ends:
                return "dominated end"
            return "false optimum" if near > HELD_GAIN else "dominated front"
    if len(front) > 1 and _has_hole(judge, pulses, values, points, rng):
        return "hole"
    return "missing points" if 1 < len(front) < points else "right"


def _has_hole(judge, pulses, values, points, rng):
    """Whether SciPy gets far beyond our points, raising one value over floors on the others."""
    count = values.shape[1]
    low = values.min(axis=0)
    extents = np.ptp(values, axis=0).clip(FRONT_GAIN)
    spacing = 1 / (points - 1) ** (1 / (count - 1))
    for _ in range(FRESH_STARTS * (count - 1)):
        raised = np.eye(count)[rng.integers(count)]
        floors = np.where(raised, -np.inf, low + rng.random(count) * extents)
        nearest = pulses[int((values - floors).min(axis=1).argmax())]
        start = nearest if rng.random() < 0.5 else judge.fresh(rng)
        found = judge.slsqp(start, raised + 1e-3, floors=floors)
        if found is not None and ((found - values) / extents).max(axis=1).min() > HOLE * spacing:
            return True
    return False


def _gain(judge, own, start, weights, **limits):
    found = judge.slsqp(start, weights, **limits)
    return 0.0 if found is None else weights @ (found - judge.at(own).values)


def main(first, last, kinds="all"):
    counts = Counter()
    for seed in range(int(first), int(last)):
        kind = KINDS[kinds][seed % len(KINDS[kinds])].__name__
        try:
            name, answer = verdict(seed, kinds)
        except Exception as error:
            counts["exception"] += 1
            print(seed, kind, "exception", repr(error), flush=True)
            continue
        slow = answer.stats["run time"] > SLOW_SECONDS
        counts.update([name, *["slow"] * slow])
        if name != "right" or slow:
            print(seed, kind, name, answer.stats, answer.message, flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
