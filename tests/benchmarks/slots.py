"""Every objective and every kind of bound, from 100 to 10,000 slots."""

import time
import tracemalloc
import warnings
from itertools import pairwise

import numpy as np
import qutip

import qutip_pareto as qp

SLOTS = (100, 1000, 10_000)
MOST_GROWTH = 15
LOWER = qutip.destroy(3)
LEAKED = qutip.fock_dm(3, 2)
GROUND = qutip.basis(3, 0)
FLIP = qp.TargetState(qutip.basis(3, 1))
GATE = qp.TargetGate(qutip.sigmax(), [0, 1])
H = [-1.9 * LEAKED, [(LOWER + LOWER.dag()) / 2, None], [1j * (LOWER.dag() - LOWER) / 2, None]]


def window(slots):
    return 0.6 * np.sin(np.linspace(0, np.pi, slots)).round(12)


def quartic(controls):
    return (controls**4).mean(), 4 * controls**3 / controls.size


# Each gives what it changes in the arguments, for a number of slots.
CASES = {
    "Maximize and Minimize": lambda slots: {
        "objectives": [LOWER + LOWER.dag(), qp.Minimize(LEAKED)]
    },
    "Target, AtLeast and AtMost": lambda slots: {
        "objectives": [qp.Target(qutip.num(3), 0.5), qp.AtLeast(FLIP, 0.4), qp.AtMost(LEAKED, 0.01)]
    },
    "TargetState": lambda slots: {},
    "TargetGate": lambda slots: {"objectives": GATE},
    "TargetGate, with loss": lambda slots: {"objectives": GATE, "c_ops": [0.03 * LOWER]},
    "TargetState, the worst of three": lambda slots: {
        "H": qp.Ensemble.around(H, amplitudes=[0.9, 1, 1.1], worst_case=True)
    },
    "Functional": lambda slots: {"objectives": qp.Functional(lambda ket: abs(ket[1, 0]) ** 2)},
    "Average": lambda slots: {"objectives": [FLIP, qp.Average(LEAKED)]},
    "Peak, capped": lambda slots: {
        "rho0": qutip.qdiags([0.5, 0.5, 0], 0),
        "objectives": [GATE, qp.AtMost(qp.Peak(LEAKED), 0.01)],
    },
    "Peak, lowered": lambda slots: {"objectives": [FLIP, qp.Peak(LEAKED)]},
    "Peak, raised": lambda slots: {"objectives": [FLIP, qp.Maximize(qp.Peak(LEAKED))]},
    "Sensitivity": lambda slots: {"objectives": [FLIP, qp.Sensitivity(qutip.num(3), 0.01)]},
    "Duration": lambda slots: {"objectives": [qp.AtLeast(FLIP, 0.999), qp.Duration()]},
    "Fluence": lambda slots: {"cost": qp.Fluence()},
    "Roughness": lambda slots: {"objectives": [FLIP, qp.Roughness(), qp.Fluence(weight=0.1)]},
    "OutOfBand": lambda slots: {"objectives": [FLIP, qp.OutOfBand(0, 2), qp.Fluence(weight=0.1)]},
    "Cost": lambda slots: {"objectives": [FLIP, qp.Cost(quartic)]},
    "no bounds": lambda slots: {"bounds": None},
    "a pair": lambda slots: {"bounds": (-0.3, 0.3)},
    "Box, a window": lambda slots: {"bounds": qp.Box(-window(slots), window(slots))},
    "Modulus, a window": lambda slots: {"bounds": qp.Modulus(window(slots))},
    "Modulus, a ring": lambda slots: {"bounds": qp.Modulus(0.6, low=0.3)},
    "Modulus, the phase alone": lambda slots: {"bounds": qp.Modulus(0.6, low=0.6)},
    "Slew": lambda slots: {"bounds": qp.Slew(0.3)},
    "Slew and Box": lambda slots: {"bounds": [qp.Slew(0.3), qp.Box(-0.6, 0.6)]},
    "Slew and a ring": lambda slots: {"bounds": [qp.Slew(0.3), qp.Modulus(0.6, low=0.3)]},
    "Modulus and BSplines": lambda slots: {"basis": qp.BSplines(8)},
}


def solve(name, slots, **options):
    arguments = {"H": H, "rho0": GROUND, "objectives": FLIP, "bounds": qp.Modulus(0.6)}
    arguments |= CASES[name](slots)
    with warnings.catch_warnings(action="ignore"):
        return qp.motcsolve(**arguments, tlist=np.linspace(0, 12, slots + 1), options=options)


def measure(name, slots):
    """The seconds of a whole solve, the bytes of its first steps, and its result."""
    start = time.process_time()
    result = solve(name, slots, starts=1)
    seconds = time.process_time() - start
    tracemalloc.start()
    solve(name, slots, max_evaluations=min(result.stats["evaluations"], 12))
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, size, result


def every_feature(names=CASES):
    """Every objective and bound on a qutrit, from one start, with 100, 1,000 and 10,000 slots"""
    for name in names:
        solve(name, SLOTS[0], max_evaluations=5)
        seconds, sizes, results = zip(*(measure(name, slots) for slots in SLOTS), strict=True)
        growth = [max(b / a for a, b in pairwise(row)) for row in (seconds, sizes)]
        each = zip(seconds, results, strict=True)
        times = "".join(f"{own:8.2f} s ({result.stats['evaluations']:3})" for own, result in each)
        remark = " TOO STEEP" * (max(growth) > MOST_GROWTH)
        remark += " FAILED" * (not all(result.success for result in results))
        print(
            f"  {name:<32}{times}{sizes[-1] / 1e6:6.0f} MB   time {growth[0]:4.1f} x, "
            f"memory {growth[1]:4.1f} x{remark}",
            flush=True,
        )
