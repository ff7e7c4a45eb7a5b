"""Circuits that measure in mutually unbiased bases."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from ..core.arrays import Array, dagger
from ..core.checks import read_space
from ..measurement.fields import trace_forms
from ..measurement.mubs import basis_matrices, unbiased_count
from .embedding import qubit_count
from .propagator import propagator_circuit


def mub_circuits(N: int | Sequence[int], kind: str = "qubit") -> list[QuantumCircuit]:
    """One circuit for each basis, to append to a circuit that prepares a state.

    Circuit r applies the adjoint of basis r and measures, so outcome k means its vector k.

    Parameters
    ----------
    N : int or list of int
        The number of levels, or the sizes of the subsystems.
    kind : {"qubit", "native"}, default: "qubit"
        ``"qubit"`` gives the 2ⁿ + 1 bases ``mub_bases(2**n)`` of the whole register, as
        Clifford circuits of S†, CZ and H. ``"native"`` gives the N + 1 bases
        ``mub_bases(N, complete=True)``, each as long as a propagator.

    Returns
    -------
    list of QuantumCircuit
        Each one's ``metadata`` holds the index ``"basis"``, the ``"kind"``, the number of
        ``"levels"`` of its basis, and whether that is ``"unbiased"`` to the others.

    Examples
    --------
    >>> circuits = mub_circuits(11)
    >>> len(circuits), sum(circuit.count_ops().get("cz", 0) for circuit in circuits)
    (17, 48)
    """
    levels, _ = read_space(N)
    qubits = qubit_count(levels, "N")
    if kind not in ("qubit", "native"):
        raise ValueError(f"kind must be 'qubit' or 'native', but is {kind!r}.")
    if kind == "qubit" or levels == 2**qubits:
        levels = 2**qubits
        circuits = [QuantumCircuit(qubits), *map(_clifford, trace_forms(2, qubits))]
    else:
        circuits = [propagator_circuit(dagger(basis)) for basis in basis_matrices(levels)]
    for index, circuit in enumerate(circuits):
        circuit.measure_all()
        circuit.name = f"mub_{kind}_{index}"
        unbiased = index < unbiased_count(levels)
        circuit.metadata = {"basis": index, "kind": kind, "levels": levels, "unbiased": unbiased}
    return circuits


def _clifford(form: Array) -> QuantumCircuit:
    """Undoes the phases i^(xᵀ form x), then the Hadamard transform."""
    circuit = QuantumCircuit(len(form))
    for first, second in np.argwhere(np.triu(form)).tolist():
        if first == second:
            circuit.sdg(first)
        else:
            circuit.cz(first, second)
    circuit.h(range(len(form)))
    return circuit
