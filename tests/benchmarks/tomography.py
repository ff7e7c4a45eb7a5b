"""Infidelity against total shots: MUB circuits beside qiskit-experiments' StateTomography."""

import numpy as np
import qutip
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import state_fidelity
from qiskit_aer import AerSimulator

import qutip_pareto as qp
from qutip_pareto.qiskit import mub_circuits, state_circuits

STATES = 25


def mub_state(preparation, total, seed):
    size = 2**preparation.num_qubits
    circuits = [ending.compose(preparation, front=True) for ending in mub_circuits(size)]
    sampler = BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": seed})
    counts = sampler.run(circuits, shots=total // len(circuits)).result()
    return qp.estimate_state(counts, qp.mub_bases(size)).full()


def pauli_state(preparation, total, seed):
    from qiskit_experiments.library import StateTomography

    shots = total // 3**preparation.num_qubits
    data = StateTomography(preparation).run(AerSimulator(), shots=shots, seed_simulator=seed)
    return data.block_for_results().analysis_results("state", dataframe=True).iloc[0].value


def tomography():
    """State estimates from equal shots"""
    print(f"Median infidelity over {STATES} random pure states")
    print("qubits  total shots  MUB estimate  StateTomography")
    for qubits in (2, 3, 4):
        kets = [qutip.rand_ket(2**qubits, seed=seed) for seed in range(STATES)]
        for total in (1_000, 10_000, 100_000):
            losses = [
                [
                    1 - state_fidelity(ket.full().ravel(), method(circuit, total, 10**6 * seed))
                    for method in (mub_state, pauli_state)
                ]
                for seed, ket in enumerate(kets)
                for _, circuit in state_circuits(ket)
            ]
            ours, peer = np.median(losses, axis=0)
            print(f"{qubits:6}  {total:11}  {ours:12.1e}  {peer:15.1e}")
