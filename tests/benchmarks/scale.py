"""Long pulses, large systems and several workers."""

import compileall
import multiprocessing
import re
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import qutip

import qutip_pareto as qp
from tests import signals
from tests.benchmarks.harness import report, timed
from tests.problems import ladder, spin_chain


def measured(function, *arguments):
    with warnings.catch_warnings(action="ignore"):
        seconds, remark = timed(lambda: function(*arguments), 1)
    # Unlike getrusage, this peak is not inherited from the parent process. It needs Linux.
    kibibytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return seconds, f"{remark}, peak {int(kibibytes) * 1024 / 1e9:.2f} GB"


def apart(name, function, *arguments):
    """In a new process, so that the peak of memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, remark = pool.submit(measured, function, *arguments).result()
    report(name, seconds, remark=remark)


def outcome(result):
    return f"success {result.success}, {result.stats['evaluations']} evaluations"


def long_jacobian(slots):
    H, rho0, tlist, named = ladder(slots=slots)
    system = qp.ControlSystem(H, tlist)
    seconds = timed(lambda: system.jacobian(rho0, named, system.guess), 3)[0]
    return f"{seconds / slots * 1e6:.1f} µs a slot"


def long_solve(slots):
    return outcome(qp.motcsolve(*ladder(slots=slots)))


def slots():
    """The ladder with many slots"""
    for count in (1000, 10_000, 100_000):
        apart(f"3 Jacobians, K = {count}", long_jacobian, count)
    apart("a solve, K = 100000", long_solve, 100_000)


def chain_solve():
    H, psi0, tlist, ops = spin_chain(10, 500)
    return outcome(qp.motcsolve(H, psi0, tlist, list(map(qp.Target, ops, (0.1, 0.2, -0.1)))))


def chain_maximum():
    H, psi0, tlist, ops = spin_chain(10, 500)
    wanted, options = [qp.Minimize(ops[0]), *ops[1:]], {"max_evaluations": 10}
    return outcome(qp.motcsolve(H, psi0, tlist, wanted, options=options))


def thermal_solve():
    model, tlist = qp.models.ladder(64), np.linspace(0, 1600, 2001)
    rho0 = qp.models.thermal_state(model.drift, 0.3)
    options = {"max_evaluations": 10}
    return outcome(
        qp.motcsolve(model.hamiltonian(), rho0, tlist, model.observables, options=options)
    )


def lindblad_solve():
    a, tlist = qutip.destroy(30), np.linspace(0, 5, 101)
    H = [0.05 * (a.dag() @ a) ** 2, [a + a.dag(), 0.1]]
    return outcome(qp.motcsolve(H, qutip.basis(30, 0), tlist, qp.Target(a.dag() @ a, 3), [0.2 * a]))


def large():
    """Large systems"""
    H, psi0, tlist, ops = spin_chain(10, 500)
    system = qp.ControlSystem(H, tlist)
    ours, (values, _) = timed(lambda: system.jacobian(psi0, ops, system.guess), 3)
    replay, options = (
        system.hamiltonian(system.guess),
        {"atol": 1e-14, "rtol": 1e-13, "nsteps": 10**6},
    )
    seconds, run = timed(lambda: qutip.sesolve(replay, psi0, tlist, e_ops=ops, options=options), 3)
    error = np.abs(np.array(run.expect)[:, -1] - values).max()
    report("ten spins, K = 500: one sesolve", seconds, remark=f"within {error:.0e} of ours")
    report("ten spins: Jacobian of 3 observables", ours, remark=f"{ours / seconds:.1f} x that")
    apart("ten spins: a solve", chain_solve)
    apart("ten spins: 10 steps to a maximum", chain_maximum)
    apart("thermal N = 64, K = 2000: 10 steps", thermal_solve)
    apart("Lindblad N = 30, K = 100: a solve", lindblad_solve)


def workers():
    """A front of 40 points on the ladder with 40,000 slots"""
    problem = ladder(slots=40_000)
    one, serial = timed(lambda: qp.paretosolve(*problem, points=40), 1)
    options = {"map": "parallel", "num_cpus": 2}
    two, shared = timed(lambda: qp.paretosolve(*problem, points=40, options=options), 1)
    report(
        "two workers", two, remark=f"the same front: {np.array_equal(serial.values, shared.values)}"
    )
    report("one process", one, two)


def importing():
    """Importing, after qutip"""
    code = "import qutip; from time import time; t = time(); import qutip_pareto; print(time() - t)"
    # An installed package has its bytecode.
    compileall.compile_dir(qp.__path__[0], quiet=1)
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)]
    report("import qutip_pareto", np.median(runs))


def _traced(solve):
    """The seconds, the peak of the allocated bytes, and the answer."""
    with warnings.catch_warnings(action="ignore"):
        seconds, answer = timed(solve, 3)
        tracemalloc.start()
        solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak, answer


def many_members():
    """Three evaluations of a gate within a modulus, for 100 and for 1,000 transmons."""
    for count in (100, 1000):
        members = qp.Ensemble.around(signals.transmon(), amplitudes=np.linspace(0.95, 1.05, count))
        problem = members, None, np.linspace(0, 20, 41), signals.X_GATE
        limits = {"bounds": qp.Modulus(0.5), "options": {"max_evaluations": 3}}
        seconds, peak, _ = _traced(partial(qp.motcsolve, *problem, **limits))
        report(f"{count} members", seconds, remark=f"{peak / 1e6:.0f} MB")


def dense_kets():
    """A ket on 300 and on 1,000 dense levels, with four slots."""
    for levels in (300, 1000):
        drift, drive = (
            qutip.rand_herm(levels, 1, seed=k, dtype="dense") / levels**0.5 for k in (1, 2)
        )
        ket = qutip.basis(levels, 0)
        problem = [drift, [drive, 1]], ket, np.linspace(0, 0.4, 5), qp.Target(ket.proj(), 0.9)
        seconds, peak, result = _traced(partial(qp.motcsolve, *problem))
        each = f"{peak / 4 / levels**2:.0f} N² bytes for each slot"
        report(f"{levels} levels", seconds, remark=f"{each}, success {result.success}")
