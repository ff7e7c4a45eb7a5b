"""The most that any errors of given sizes in a device's gates can shift a measured value.

After each use, a gate has the same unknown error. That is a rotation exp(−i Σ h_P P) about the
Pauli operators P on its qubits, and a dissipator Σ Γ_PQ (P ρ Q − ½ {Q P, ρ}) with Γ ≥ 0. Its
process infidelity is ‖h‖² + Tr Γ. To second order in the angles, a value then moves by

    s · h + hᵀ Q h + Σ_gates Tr(Γ M),

where h holds the angles of all gates. The largest shift is bounded by its Lagrange dual.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.linalg import eigvalsh
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli

from ..core.arrays import Array, dagger, hermitian_part
from .backends import measured_qubits
from .device_errors import Gate, Infidelity, gates_of

# Beyond this sum of a circuit's infidelities, second order cannot be trusted, nor is it of any use.
_MOST_INFIDELITY = 0.25
_MOST_QUBITS = 8
# Any multipliers give a bound, and the best of these is taken.
_MULTIPLIERS = np.geomspace(1e-3, 10, 60)


class Expansion(NamedTuple):
    """The s, Q and M of each value. M is block diagonal, with a block for each gate."""

    slopes: Array
    curvatures: Array
    dissipation: Array


class Walk(NamedTuple):
    """A circuit on the qubits that it uses.

    For each use of a gate with an error, ``frames`` has the product of all gates up to it, and
    ``paulis`` the operators on its qubits. ``outcomes`` is what each state of those qubits reads
    as.
    """

    gates: list[Gate]
    frames: list[Array]
    paulis: list[Array]
    whole: Array
    outcomes: Array


def largest_shifts(
    circuits: list[QuantumCircuit], coefficients: Array, infidelities: dict[Gate, Infidelity]
) -> Array:
    """How far each Σ coefficients · chances can fall and rise, with the shape (2, values).

    ``coefficients`` has the shape (values, circuits, outcomes).
    """
    count = len(coefficients)
    used = np.flatnonzero(coefficients.any(axis=(0, 2)))
    if not all(is_expandable(circuits[k], infidelities) for k in used):
        return np.full((2, count), np.inf)
    noisy = {gate for gate, size in infidelities.items() if size.whole}
    gates = sorted(noisy & {gate for k in used for gate in gates_of(circuits[k])})
    if not gates:
        return np.zeros((2, count))

    # The number of the gate that each angle belongs to.
    owners = np.repeat(np.arange(len(gates)), [4 ** len(qubits) - 1 for _, qubits in gates])
    parts = (_expansion(_walk(circuits[k], noisy), coefficients[:, k], gates, owners) for k in used)
    total = next(parts)
    for part in parts:
        total = Expansion(*map(np.add, total, part))
    whole, coherent = np.transpose([infidelities[gate] for gate in gates])
    radii = np.sqrt(coherent)[owners]
    blocks = [_slice_of(owners, gate) for gate in range(len(gates))]
    shifts = np.zeros((2, count))
    for side, sign in enumerate((-1, 1)):
        for row, (slopes, curvature, dissipation) in enumerate(zip(*total, strict=True)):
            # The most that a dissipator of trace one does on each gate.
            rates = np.array([eigvalsh(sign * dissipation[own, own])[-1] for own in blocks]).clip(0)
            scaled = sign * curvature * np.outer(radii, radii)
            shifts[side, row] = _dual_bound(slopes * radii, scaled, rates * coherent, owners)
            shifts[side, row] += rates @ (whole - coherent)
    return shifts


def is_expandable(circuit: QuantumCircuit, infidelities: dict[Gate, Infidelity]) -> bool:
    gates = gates_of(circuit)
    active = {qubit for _, qubits in gates for qubit in qubits}
    total = sum(infidelities.get(gate, Infidelity()).whole for gate in gates)
    return total <= _MOST_INFIDELITY and len(active) <= _MOST_QUBITS


def _walk(circuit: QuantumCircuit, noisy: set[Gate]) -> Walk:
    """Multiply the gates, and note the product at each ``noisy`` one."""
    gates = gates_of(circuit)
    active = sorted({qubit for _, qubits in gates for qubit in qubits})
    steps = (step for step in circuit.data if step.name != "barrier")
    frame = np.eye(2 ** len(active), dtype=complex)
    found = Walk([], [], [], frame, np.zeros(len(frame), int))
    for gate, step in zip(gates, steps, strict=True):
        if step.name == "measure":
            continue
        places = tuple(map(active.index, gate[1]))
        order = _order(places, len(active))
        matrix = step.matrix
        frame = frame.copy()
        frame[order] = (matrix @ frame[order].reshape(len(matrix), -1)).reshape(frame.shape)
        if gate in noisy:
            found.gates.append(gate)
            found.frames.append(frame)
            found.paulis.append(_paulis(places, len(active)))
    states = np.arange(len(frame))
    for bit, qubit in enumerate(measured_qubits(circuit)):
        found.outcomes[:] |= (states >> active.index(qubit) & 1) << bit
    return found._replace(whole=frame)


def _expansion(circuit: Walk, coefficients: Array, gates: list[Gate], owners: Array) -> Expansion:
    """All vectors are taken back to the circuit's start, where the state ψ is the first one.

    For each use and Pauli operator, a is P ψ, and b is P O ψ with the value's observable O.
    """
    observables = dagger(circuit.whole) * coefficients[:, None, circuit.outcomes] @ circuit.whole
    count, size = observables.shape[:2]
    vectors = np.column_stack([np.eye(size)[0], observables[:, :, 0].T])
    curvatures = np.zeros((count, len(owners), len(owners)), complex)
    dissipation = np.zeros_like(curvatures)
    earlier = np.zeros((size, len(owners)), complex)
    for gate, frame, paulis in zip(*circuit[:3], strict=True):
        own = _slice_of(owners, gates.index(gate))
        images = (dagger(frame) @ (paulis @ (frame @ vectors))).T
        a = images[0]
        adjoint_b = dagger(images[1:])
        same_use = adjoint_b @ a
        curvatures[:, own] -= 2 * adjoint_b @ earlier
        curvatures[:, own, own] -= same_use
        dissipation[:, own, own] += dagger(a) @ observables @ a - same_use
        earlier[:, own] += a
    curvatures += dagger(earlier) @ observables @ earlier
    slopes = 2 * (observables[:, 0] @ earlier).imag
    return Expansion(slopes, hermitian_part(curvatures).real, hermitian_part(dissipation))


def _dual_bound(slopes: Array, curvature: Array, floors: Array, owners: Array) -> float:
    """For errors of size one: Σ λ + ¼ sᵀ (Λ − Q)⁻¹ s, for any Λ > Q with each λ ≥ its floor."""
    blocks = [_slice_of(owners, gate) for gate in range(len(floors))]
    # The multipliers are in proportion to what each gate can do.
    sizes = np.array(
        [np.linalg.norm(slopes[own]) / 2 + np.linalg.norm(curvature[own], 2) for own in blocks]
    )
    if not sizes.any():
        return float(floors.sum())
    sizes += 1e-12 * sizes.max()
    roots = np.sqrt(sizes)[owners]
    eigenvalues, vectors = np.linalg.eigh(curvature / np.outer(roots, roots))
    along = (slopes / roots) @ vectors
    factors = max(eigenvalues[-1], 0) + _MULTIPLIERS[:, None]
    multipliers = np.maximum(factors * sizes, floors).sum(axis=1)
    return float(np.min(multipliers + (along**2 / (factors - eigenvalues)).sum(axis=1) / 4))


def _slice_of(owners: Array, gate: int) -> slice:
    return slice(*np.searchsorted(owners, [gate, gate + 1]))


@lru_cache(maxsize=256)
def _order(places: tuple[int, ...], qubits: int) -> Array:
    """The states, sorted by the index that a gate on these qubits gives them."""
    states = np.arange(2**qubits)
    index = sum((states >> place & 1) << bit for bit, place in enumerate(places))
    return np.argsort(index, kind="stable")


@lru_cache(maxsize=64)
def _paulis(places: tuple[int, ...], qubits: int) -> Array:
    identity = Pauli("I" * qubits)
    labels = ["".join(letters) for letters in product("IXYZ", repeat=len(places))][1:]
    return np.array([identity.compose(Pauli(own), list(places)).to_matrix() for own in labels])
