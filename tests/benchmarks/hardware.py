"""Verdicts under coherent errors, the gates in complete sets of bases, and a tuned gate."""

import time
import warnings
from collections import Counter
from itertools import pairwise

import numpy as np
from qiskit.transpiler import CouplingMap

from qutip_pareto.qiskit import VerificationExperiment, mub_circuits
from tests.benchmarks.harness import report
from tests.closed_loop.gates import true_error, tuned
from tests.qiskit.devices import coherent_twin, fake
from tests.qiskit.pulses import right_and_wrong


def coherent_errors():
    """Verdicts on 20 right and wrong pulses on four levels, by the coherent share of the error."""
    pulses = [right_and_wrong(4, seed) for seed in range(20)]
    for name in ("ManilaV2", "GuadalupeV2", "Torino"):
        device = fake(name)
        verdicts = {
            (kind, share): Counter() for kind in ("right", "wrong") for share in (0, 0.3, 1)
        }
        resolutions = []
        for seed, (result, wrong) in enumerate(pulses):
            for kind, propagator in (("right", None), ("wrong", wrong)):
                with warnings.catch_warnings(action="ignore"):
                    experiment = VerificationExperiment(
                        result, device, propagator=propagator, seed=seed
                    )
                for share in (0, 0.3, 1):
                    found = experiment.run(coherent_twin(device, experiment.layout, share))
                    verdicts[kind, share][found.verdict] += 1
                    resolutions.append(found.resolution)
        print(f"  {name}: a median resolution of {np.median(resolutions):.2f}")
        for (kind, share), counts in verdicts.items():
            print(f"    {kind}, {share:.0%} coherent: {dict(counts)}")


def mub_gates():
    """The two-qubit gates in a complete set of unbiased bases."""
    for qubits in range(2, 7):
        couplings = {"a line": pairwise(range(qubits)), "all pairs": CouplingMap.from_full(qubits)}
        for name, coupling in couplings.items():
            start = time.perf_counter()
            circuits = mub_circuits(2**qubits, coupling=coupling)
            gates = sum(circuit.num_nonlocal_gates() for circuit in circuits)
            report(f"{qubits} qubits on {name}", time.perf_counter() - start, remark=str(gates))


def tuned_gate():
    """An X gate on a transmon that differs from its model, from fidelities with errors of 1e-4."""
    for name, arguments in {"DRAG": {}, "free": {"basis": None, "max_pulses": 600}}.items():
        start = time.perf_counter()
        results = [tuned(seed, **arguments) for seed in range(10)]
        worst = max(true_error(result.controls) for result in results)
        pulses = [result.stats["pulses"] for result in results]
        remark = f"at most {worst:.1e}, after {min(pulses)} to {max(pulses)} pulses"
        report(name, (time.perf_counter() - start) / 10, remark=remark)
