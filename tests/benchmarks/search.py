"""The search against that of an earlier release."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.benchmarks import solves

EARLIER = "a8a7297"
ROOT = Path(__file__).parents[2]


@contextmanager
def earlier_release():
    """A function like ``solves.measured``, which runs in a process with that release's package."""
    # The folder is kept, and with it the compiled kernels.
    folder = Path(tempfile.gettempdir()) / f"qutip_pareto-{EARLIER}"
    if not folder.exists():
        command = ["git", "archive", EARLIER, "qutip_pareto"]
        packed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
    with subprocess.Popen(
        [sys.executable, "-m", "tests.benchmarks.solves"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def measured(name, seed, **options):
            print(
                json.dumps({"name": name, "seed": seed} | options), file=process.stdin, flush=True
            )
            return json.loads(process.stdout.readline())

        yield measured


def against_earlier(names, seeds, **options):
    """In turns, so that a busy machine slows both alike. Returns the ratios of the times."""
    ratios = []
    with earlier_release() as earlier:
        sides = solves.measured, earlier
        for name in names:
            for side in sides:
                side(name, 0, max_evaluations=15)
            runs = [[side(name, seed, **options) for side in sides] for seed in range(seeds)]
            (seconds, count, _, figure), then = np.median(runs, axis=0)
            failures = seeds - np.sum(runs, axis=0)[:, 2].astype(int)
            ratios.append(then[0] / seconds)
            print(
                f"  {name:<30}{seconds:7.2f} s {ratios[-1]:5.1f} x  evaluations {count:4.0f} / "
                f"{then[1]:<5.0f} figure {figure:.5e} / {then[3]:.5e}  failures {failures}",
                flush=True,
            )
    return ratios


def small_solves():
    """Solves on two to five levels, over five seeds. Pairs are ours / the earlier release's."""
    ratios = against_earlier(solves.SMALL, 5)
    print(f"  {np.median(ratios):.1f} x in the median, and {min(ratios):.1f} x at the least")


def other_solves():
    """The solves of the other benchmarks against the earlier release, over three seeds."""
    against_earlier(solves.OTHERS, 3)


def large_solves():
    """Fourier transforms on three and four qubits, also from one start, and 500 spins."""
    for name in ("four qubits", "three qubits in splines"):
        solves.measured(name, 0, max_evaluations=5)
        for starts in (None, 1):
            seconds, count, success, _ = solves.measured(name, 0, starts=starts)
            print(f"  {name}, starts={starts}: {seconds:.1f} s, {count} evaluations, {success}")
    against_earlier(["500 spins"], 1, timeout=60)
