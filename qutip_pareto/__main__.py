"""An example: the Pareto front of position and excitation on a thermal ladder."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import qutip

from . import models, paretosolve

_REPLAY_AGREES = 1e-6


def main(arguments: Sequence[str] | None = None) -> int:
    """Solve, replay, verify and plot. The exit status is 0 if every check holds."""
    parser = argparse.ArgumentParser(prog="python -m qutip_pareto", description=__doc__)
    parser.add_argument(
        "--plot", type=Path, default="pareto_front.png", help="the figure (default: %(default)s)"
    )
    parser.add_argument("--seed", type=int, default=1, help="for the guess (default: %(default)s)")
    chosen = parser.parse_args(arguments)
    if chosen.seed < 0:
        parser.error("--seed must not be negative")
    if not chosen.plot.parent.is_dir() or chosen.plot.suffix not in (".png", ".pdf", ".svg"):
        parser.error("--plot must name a .png, .pdf or .svg file in a folder that exists")

    ladder, tlist = models.ladder(), np.linspace(0, 800, 1025)
    H = ladder.hamiltonian(models.random_field(ladder.drift, tlist, chosen.seed))
    rho0 = models.thermal_state(ladder.drift, kT=0.3)
    print("Maximising x and n on an 11-level ladder at kT = 0.3, with one control.")
    options = {"progress_bar": "enhanced" if sys.stdout.isatty() else "text"}
    front = paretosolve(H, rho0, tlist, ladder.observables, seed=chosen.seed, options=options)
    print(f"\n{front}\n")

    point = front.best([0.7, 0.3])
    replay: qutip.Result = point.replay()
    replayed = np.array([values[-1] for values in replay.expect])
    print("The best point for the weights 0.7 and 0.3, replayed in qutip.mesolve:")
    for label, promised, found in zip(ladder.observables, point.values, replayed, strict=True):
        print(f"  {label}: promised {promised:.8f}, replayed {found:.8f}")
    difference = np.abs(replayed - point.values).max()
    print(f"  The largest difference is {difference:.1e}.")

    from .qiskit import verify

    print("\nThe same point as circuits on four qubits, on Qiskit's ideal sampler:")
    report = verify(point, shots=2000, seed=chosen.seed)
    print(report)

    import matplotlib

    matplotlib.use("agg")
    figure, _ = front.plot()
    figure.savefig(chosen.plot, dpi=150)
    print(f"\nThe plot is in {chosen.plot}.")
    return 0 if front.success and report.success and difference <= _REPLAY_AGREES else 1


if __name__ == "__main__":
    sys.exit(main())
