"""Seeded problems over the cross product of features, with each answer judged by SciPy.

Run ``python -m tests.campaign FIRST LAST`` for a range of seeds.
"""

import sys
import warnings
from collections import Counter

import numpy as np
import qutip

import qutip_pareto as qp
from tests.judge import Judge
from tests.problems import random_hermitian, random_state

KINDS = ("one", "two", "target", "floor", "state", "gate", "fluence", "cost", "priority", "front")
# As shares of the range: what SciPy may gain near our pulse, and on a point of a front.
LOCAL_GAIN, FRONT_GAIN = 1e-4, 2e-3


def draw(seed):
    """The kind, the arguments that ``Judge`` takes, and those that only the solver takes."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]

    def chance(share):
        return rng.random() < share

    def operator():
        matrix = random_hermitian(size, rng)
        return matrix / np.ptp(matrix.eigenenergies()) * 2

    size, unit = int(rng.integers(2, 5)), 10.0 ** rng.choice([0, 0, -6, 9])
    slots, duration = int(rng.integers(10, 41)), rng.uniform(1.5, 10)
    # Without a drift, one control is not enough.
    H = [operator() * unit * (not chance(0.1))]
    H += [[operator(), None] for _ in range(rng.integers(1, 3))]
    tlist, lossy = np.linspace(0, duration / unit, slots + 1), chance(0.25)
    c_ops = [np.sqrt(rng.uniform(0.005, 0.1) * unit) * qutip.destroy(size)] if lossy else None
    is_ensemble, bound = chance(0.25), rng.uniform(0.2, 2) * unit
    bounds = (
        (-bound * rng.choice([1, 1, 0.3, 0]), bound)
        if lossy or is_ensemble or chance(0.6)
        else None
    )
    basis = rng.choice([qp.Fourier(3), qp.BSplines(6)]) if chance(0.25) else None
    rho0 = random_state(size, "mixed" if chance(0.3) and kind != "state" else "pure", rng)
    A, B = operator() * 10.0 ** rng.integers(-3, 4), operator()
    if is_ensemble:
        H = qp.Ensemble.around(H, amplitudes=[0.9, 1.1], worst_case=chance(0.5))
    problem = {
        "H": H,
        "rho0": rho0,
        "tlist": tlist,
        "c_ops": c_ops,
        "bounds": bounds,
        "basis": basis,
        "seed": seed,
    }
    reached = qp.motcsolve(
        **problem | {"seed": seed + 1}, objectives=B, options={"max_evaluations": 1}
    ).values[0]
    span, fluence = np.ptp(A.eigenenergies()), qp.Fluence()
    problem["objectives"] = {
        "two": [A, qp.Minimize(B, span / 2)],
        "target": [A, qp.AtMost(B, reached + 0.3) if is_ensemble else qp.Target(B, reached)],
        "floor": [A, qp.AtLeast(B, reached)],
        "state": qp.TargetState(random_state(size, "pure", rng)),
        "gate": qp.TargetGate(qutip.rand_unitary(size, seed=rng)),
        "fluence": [A, qp.Fluence(weight=0.05 * span / unit)],
        "priority": [A, B],
        "front": [A, B if chance(0.6) else fluence],
    }.get(kind, A)
    further = {"cost": {"cost": fluence}, "priority": {"priority": [0, 1]}, "front": {"points": 5}}
    return kind, problem, further.get(kind, {})


def verdict(seed):
    """What is wrong with our answer, or "right", and that answer."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        kind, problem, further = draw(seed)
        answer = (qp.paretosolve if kind == "front" else qp.motcsolve)(**problem, **further)
        judge, rng = Judge(**problem), np.random.default_rng(seed)
        if kind == "front":
            return _of_front(judge, answer, rng), answer
        weights = np.eye(2)[0] if kind == "priority" else judge.weights
        return _of_pulse(judge, answer, weights, rng), answer


def _of_pulse(judge, result, weights, rng):
    own = judge.map.parameters(result.controls)
    if result.success:
        return (
            "false optimum" if _gain(judge, own, own, weights, radius=1) > LOCAL_GAIN else "right"
        )
    # The constraints can be met, so within bounds there is an optimum to find. But in one closed
    # system, a gate or a state is asked for exactly.
    if judge.map.confined and not judge.test.all_or_nothing:
        return "false failure"
    ends = [judge.slsqp(start, weights) for start in (own, judge.fresh(rng), judge.fresh(rng))]
    limit = weights @ judge.problem.limit.region.optimum(weights).values
    return (
        "false failure"
        if any(e is not None and weights @ e > limit - 1e-8 for e in ends)
        else "right"
    )


def _of_front(judge, front, rng):
    if not front.success:
        return "false failure" if judge.map.confined else "right"
    for point in front:
        own = judge.map.parameters(point.controls)
        both, floors = np.full(2, 0.5), judge.at(own).values
        if _gain(judge, own, own, both, floors=floors, radius=1) > FRONT_GAIN:
            return "false optimum"
        if _gain(judge, own, judge.fresh(rng), both, floors=floors) > 10 * FRONT_GAIN:
            return "dominated front"
    return "right"


def _gain(judge, own, start, weights, **limits):
    found = judge.slsqp(start, weights, **limits)
    return 0.0 if found is None else weights @ (found - judge.at(own).values)


def main(first, last):
    counts = Counter()
    for seed in range(first, last):
        name, answer = verdict(seed)
        slow = answer.stats["run time"] > 15
        counts.update([name, *["over 15 s"] * slow])
        if name != "right" or slow:
            print(seed, KINDS[seed % len(KINDS)], name, answer.stats, answer.message, flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
