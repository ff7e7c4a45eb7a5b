"""The README's example: how good a Rydberg CZ gate can be in a given time."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import qutip

from . import Duration, Modulus, MOTCResult, ParetoFront, TargetGate, paretosolve

_REPLAY_AGREES = 1e-6
# The levels are 00, 01, 0r, 11 and W. The gate acts on these three.
_QUBITS = [0, 1, 3]
_SIGNS = np.array([1, 1, -1])


def rydberg_front(seed: int) -> ParetoFront:
    """Times are in ns, and the laser's Rabi frequency is at most 5 MHz."""
    up = qutip.Qobj(np.diag([0, 0.5, 0, 0.5**0.5], -1))
    H = [[up + up.dag(), None], [1j * (up - up.dag()), None]]
    cz = TargetGate(qutip.qdiags(_SIGNS, 0), subspace=_QUBITS, up_to=[qutip.num(3)])
    return paretosolve(
        H,
        None,
        np.linspace(0, 300, 101),
        {"time": Duration(), "fidelity": cz},
        bounds=Modulus(2 * np.pi * 0.005),
        log=True,
        within={"fidelity": (0.99, 0.99999)},
        points=10,
        seed=seed,
    )


def replayed_fidelity(pulse: MOTCResult) -> float:
    """From QuTiP's own integration of each input, with the free phase that the result names."""
    assert pulse.angles is not None
    overlap = 0j
    for excited, (level, sign) in enumerate(zip(_QUBITS, _SIGNS, strict=True)):
        start = qutip.basis(5, level)
        final = qutip.sesolve(pulse.H, start, pulse.times, options=pulse.solver_options).final_state
        overlap += sign * np.exp(1j * excited * pulse.angles[0]) * start.overlap(final)
    return abs(overlap / len(_QUBITS)) ** 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Solve, choose, replay, verify and plot. The exit status is 0 if every check holds."""
    parser = argparse.ArgumentParser(prog="python -m qutip_pareto", description=__doc__)
    parser.add_argument(
        "--plot", type=Path, default="pareto_front.png", help="the figure (default: %(default)s)"
    )
    parser.add_argument("--seed", type=int, default=0, help="for the guess (default: %(default)s)")
    chosen = parser.parse_args(arguments)
    if chosen.seed < 0:
        parser.error("--seed must not be negative")
    if not chosen.plot.parent.is_dir() or chosen.plot.suffix not in (".png", ".pdf", ".svg"):
        parser.error("--plot must name a .png, .pdf or .svg file in a folder that exists")

    print("A CZ gate on two Rydberg atoms, with a Rabi frequency of up to 5 MHz.", flush=True)
    front = rydberg_front(chosen.seed)
    print(f"\n{front}\n")
    pulse = front.best("time", within={"fidelity": (0.9995, None)})
    duration, fidelity = pulse.values
    print(f"The fastest with a fidelity of 0.9995 or more takes {duration:.1f} ns.")
    replayed = replayed_fidelity(pulse)
    print(f"Its fidelity is {fidelity:.8f}, and {replayed:.8f} when replayed in qutip.sesolve.")

    from .qiskit import verify

    print("\nThe same gate as circuits on three qubits, on Qiskit's ideal sampler:")
    report = verify(pulse, seed=chosen.seed)
    print(report)

    import matplotlib

    matplotlib.use("agg")
    figure, _ = front.plot(units={"time": "ns"})
    figure.savefig(chosen.plot)
    print(f"\nThe plot is in {chosen.plot}.")
    agrees = abs(replayed - fidelity) <= _REPLAY_AGREES
    return 0 if front.success and report.success and agrees else 1


if __name__ == "__main__":
    sys.exit(main())
