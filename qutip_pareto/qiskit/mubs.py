"""Circuits that measure in mutually unbiased bases."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate, SXGate
from qiskit.quantum_info import Clifford

from ..core.arrays import Array, dagger
from ..core.checks import read_space
from ..measurement.fields import trace_forms
from ..measurement.mubs import basis_matrices, unbiased_count
from ..measurement.stabilizers import Pairs, Reduction, cheapest_unbiased_set
from .coupling import Coupling, read_coupling
from .embedding import qubit_count
from .gates import EXACT
from .propagator import propagator_circuit, shortened

# The axes of a reduction, and the gates that turn each to z.
_X = 1
_Z = 2
_Y = 3
_TO_Z = {_X: [HGate()], _Z: [], _Y: [SXGate()]}


def mub_circuits(
    N: int | Sequence[int], kind: str = "qubit", coupling: Coupling = None
) -> list[QuantumCircuit]:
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
    coupling : list of pairs, CouplingMap or BackendV2, optional
        The circuits then have gates only on these pairs, among the qubits 0 to n − 1. For the
        whole register, the bases are no longer those of ``mub_bases``, but another complete set
        that needs few gates there.

    Returns
    -------
    list of QuantumCircuit
        Each one's ``metadata`` holds the index ``"basis"``, the ``"kind"``, the number of
        ``"levels"`` of its basis, and whether that is ``"unbiased"`` to the others. With a
        ``coupling``, a basis of the whole register has its ``"stabilizers"`` too: for each bit, the
        signed Pauli operator that is +1 where the bit reads 0.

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
    pairs = None if coupling is None else read_coupling(coupling, qubits)
    if kind == "qubit" or levels == 2**qubits:
        levels = 2**qubits
        circuits = _of_register(qubits, pairs)
    else:
        circuits = _of_levels(levels, pairs)
    for index, circuit in enumerate(circuits):
        circuit.measure_all()
        circuit.name = f"mub_{kind}_{index}"
        unbiased = index < unbiased_count(levels)
        circuit.metadata |= {"basis": index, "kind": kind, "levels": levels, "unbiased": unbiased}
    return circuits


def _of_register(qubits: int, pairs: Pairs | None) -> list[QuantumCircuit]:
    if pairs is None:
        return [QuantumCircuit(qubits), *map(_clifford, trace_forms(2, qubits))]
    return [_reducing(reduction) for reduction in cheapest_unbiased_set(qubits, pairs)]


def _of_levels(levels: int, pairs: Pairs | None) -> list[QuantumCircuit]:
    circuits = [propagator_circuit(dagger(basis)) for basis in basis_matrices(levels)]
    if pairs is not None:
        rng = np.random.default_rng(0)
        circuits = [shortened(circuit, levels, pairs, EXACT**2, rng) for circuit in circuits]
    for circuit in circuits:
        circuit.metadata = {}
    return circuits


def _reducing(reduction: Reduction) -> QuantumCircuit:
    """Each controlled Pauli is a CZ between turns of its axes to z, and back."""
    qubits = len(reduction.axes)
    circuit = QuantumCircuit(qubits)
    on_z = [_Z] * qubits

    def turn(qubit: int, axis: int) -> None:
        if axis == on_z[qubit]:
            return
        for gate in _TO_Z[on_z[qubit]][::-1]:
            circuit.append(gate.inverse(), [qubit])
        for gate in _TO_Z[axis]:
            circuit.append(gate, [qubit])
        on_z[qubit] = axis

    for gate in reduction.gates:
        for qubit, axis in zip(*gate, strict=True):
            turn(qubit, axis)
        circuit.cz(*gate.qubits)
    for qubit, axis in enumerate(reduction.axes):
        turn(qubit, axis)
    circuit.metadata = {"stabilizers": Clifford(circuit).adjoint().to_labels(mode="S")}
    return circuit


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
