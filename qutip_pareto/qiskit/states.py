"""Circuits that prepare states from |0…0⟩."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation
from qutip import Qobj

from ..core.arrays import Array, dagger
from ..core.state import read_state
from .embedding import qubit_count
from .gates import EXACT, Gates, first_exact
from .propagator import propagator_circuit

_NEGLIGIBLE_WEIGHT = 1e-13


def state_circuits(rho: Qobj, *, purify: bool = False) -> list[tuple[float, QuantumCircuit]]:
    """Circuits of ``u3`` and ``cx`` gates whose weighted mixture is a state.

    Run each with the same number of shots, and weight the results afterwards.

    Parameters
    ----------
    rho : Qobj
        A ket or a density matrix.
    purify : bool, default: False
        Return one circuit on twice the qubits, whose lower half is in the state ``rho``.
        A pure state needs no further qubits.

    Returns
    -------
    list of (float, QuantumCircuit)
        The weights, largest first, and their circuits.

    Examples
    --------
    >>> import qutip
    >>> [weight for weight, circuit in state_circuits(qutip.qdiags([0.25, 0, 0.75], 0))]
    [0.75, 0.25]
    """
    state = read_state(rho, "rho")
    qubits = qubit_count(len(state.basis), "rho")
    weights = state.populations
    vectors = state.basis
    density = (vectors * weights) @ dagger(vectors)
    diagonal = not rho.isket and np.abs(density - np.diag(density.diagonal())).max() < 1e-15
    if diagonal:
        weights, vectors = density.diagonal().real.clip(0), np.eye(len(weights))
    kept = [k for k in np.argsort(-weights, kind="stable") if weights[k] > _NEGLIGIBLE_WEIGHT]
    if not purify or len(kept) == 1:
        return [(float(weights[k]), _ket_circuit(vectors[:, k])) for k in kept]

    circuit = QuantumCircuit(2 * qubits, name="purification")
    circuit.compose(_ket_circuit(np.sqrt(weights)), range(qubits), inplace=True)
    circuit.cx(range(qubits), range(qubits, 2 * qubits))
    if not diagonal:
        circuit.compose(propagator_circuit(vectors), range(qubits), inplace=True)
    return [(1.0, circuit)]


def _ket_circuit(ket: Array) -> QuantumCircuit:
    column = np.zeros((2 ** qubit_count(len(ket)), 1), complex)
    column[: len(ket), 0] = ket / np.linalg.norm(ket)
    circuit = first_exact(lambda undo: _preparations((undo @ column)[:, 0]), column)
    circuit.name = "state"
    return circuit


def _preparations(ket: Array) -> Iterator[Gates]:
    """A product state needs no CX."""
    qubits = qubit_count(len(ket))
    gates = Gates(qubits)
    entangled = False
    for qubit in range(qubits):
        factor, sizes, _ = np.linalg.svd(np.hstack(list(ket.reshape(-1, 2, 2**qubit))))
        gates.single(qubit, factor)
        entangled |= sizes[1:].sum() > EXACT
    if not entangled:
        yield gates
    general = QuantumCircuit(qubits)
    gates = Gates(qubits)
    general.append(StatePreparation(ket), range(qubits))
    gates.extend(general)
    yield gates
