"""Versions of a circuit in different Pauli frames, over which coherent errors average out.

In each version, the state is a Pauli operator, its *frame*, times the true state. A Clifford gate
maps one frame to another, and a rotation about z only changes its sign. An error about an axis that
anticommutes with the frame acts in reverse. The frames are changed by rotations about z, which take
no time, so a version has at most one more pulse on each qubit: the X that ends its frame.

A frame's bits are linear functions of the version's number, and are held as a column of their
values. Those of one gate are independent where the number has enough bits. It then meets all frames
equally often, and its error cancels to first order.
"""

from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import RZGate, U3Gate, XGate, get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.quantum_info import Pauli
from qiskit.synthesis import OneQubitEulerDecomposer
from scipy.linalg import hadamard

from ..core.arrays import Array
from .backends import measured_qubits
from .device_errors import DeviceErrors
from .gate_errors import is_expandable
from .gates import ONE, X
from .schedule import FEWEST_SHOTS

# A two-qubit gate has so many frames.
MOST_VERSIONS = 16
# More settings than this need no further versions: their errors average out over the settings.
_MOST_TWIRLED = 10 * MOST_VERSIONS
_CLIFFORD = {"sx", "sxdg", "x", "h", "s", "sdg", "cx", "cz", "ecr"}
_OTHERS = {"rz", "u3", "barrier", "measure"}


def version_count(
    circuits: list[QuantumCircuit],
    settings: int,
    shots: float,
    device: BackendV2 | None,
    errors: DeviceErrors,
) -> int:
    """One where there is no two-qubit gate with an error, or too much noise for any verdict."""
    most = min(MOST_VERSIONS, _MOST_TWIRLED / settings, shots / FEWEST_SHOTS)
    if most < 2 or not can_twirl(circuits, device):
        return 1
    has_pairs = any(len(qubits) > 1 and size.whole for (_, qubits), size in errors.gates.items())
    is_bounded = all(is_expandable(circuit, errors.gates) for circuit in circuits)
    return 2 ** int(np.log2(most)) if has_pairs and is_bounded else 1


def in_frames(
    circuits: list[QuantumCircuit], versions: int, rng: np.random.Generator
) -> list[QuantumCircuit]:
    """The first version of every circuit, then the second, and so on."""
    each = [twirled(circuit, versions, rng) for circuit in circuits]
    return [circuit for block in zip(*each, strict=True) for circuit in block]


def can_twirl(circuits: list[QuantumCircuit], device: BackendV2 | None) -> bool:
    names = {name for circuit in circuits for name in circuit.count_ops()}
    has_gates = device is not None and {"rz", "x"} <= set(device.target)
    return has_gates and names <= _CLIFFORD | _OTHERS


def twirled(circuit: QuantumCircuit, count: int, rng: np.random.Generator) -> list[QuantumCircuit]:
    """So many versions, which is a power of two. Its measurements must be at its end."""
    frames = _Frames(circuit, count, rng)
    for step in circuit.data:
        if step.name == "rz":
            frames.turn(step)
        elif step.name == "u3":
            frames.pass_general(step)
        elif step.name in _CLIFFORD:
            frames.pass_clifford(step)
        elif step.name == "barrier":
            frames.append(step)
    for index in measured_qubits(circuit):
        frames.end(circuit.qubits[index])
    for step in circuit.data:
        if step.name == "measure":
            frames.append(step)
    for index, version in enumerate(frames.versions):
        version.metadata = circuit.metadata | {"frame": index}
    return frames.versions


class _Frames:
    """The X part of each qubit's frame. Its Z part is undone in the rotation that is waiting."""

    def __init__(self, circuit: QuantumCircuit, count: int, rng: np.random.Generator) -> None:
        self.versions = [circuit.copy_empty_like() for _ in range(count)]
        self._rng = rng
        self._functions = hadamard(count) < 0
        self._flipped: dict[Any, Array] = defaultdict(lambda: np.zeros(count, bool))
        self._angles: dict[Any, Array] = defaultdict(lambda: np.zeros(count))

    def turn(self, step: CircuitInstruction) -> None:
        (qubit,) = step.qubits
        self._angles[qubit] += np.where(self._flipped[qubit], -1, 1) * step.params[0]

    def pass_clifford(self, step: CircuitInstruction) -> None:
        bits = [self._flipped[qubit] for qubit in step.qubits]
        for qubit in step.qubits:
            bits.append(self._new_bit(bits, qubit))
            self._angles[qubit] += np.pi * bits[-1]
            self._flush(qubit)
        self.append(step)
        x, z = np.split(_conjugation(step.name) @ bits % 2 == 1, 2)
        for qubit, flipped, turned in zip(step.qubits, x, z, strict=True):
            self._flipped[qubit] = flipped
            self._angles[qubit] += np.pi * turned

    def pass_general(self, step: CircuitInstruction) -> None:
        """Such a gate can take any frame to any other."""
        (qubit,) = step.qubits
        before = self._flipped[qubit]
        after = self._flipped[qubit] = self._new_bit([before], qubit)
        self._flush(qubit)
        for version, enters, leaves in zip(self.versions, before, after, strict=True):
            matrix = (X if leaves else ONE) @ step.matrix @ (X if enters else ONE)
            version._append(U3Gate(*OneQubitEulerDecomposer().angles(matrix)), [qubit], [])

    def end(self, qubit: Any) -> None:
        """Half of the X gates are about −x, so that their own error cancels too."""
        flipped = self._flipped[qubit]
        self._angles[qubit] += np.pi * self._new_bit([flipped], qubit)
        self._flush(qubit)
        for index in np.flatnonzero(flipped):
            self.versions[index]._append(XGate(), [qubit], [])

    def append(self, step: CircuitInstruction) -> None:
        for version in self.versions:
            version._append(step)

    def _new_bit(self, others: list[Array], qubit: Any) -> Array:
        """A function outside the span of the others, if there is one.

        Added to the qubit's X part, as by √X, it should differ from that of other qubits too.
        """
        span = [self._functions[0]]
        for bit in others:
            span += [own ^ bit for own in span]
        taken = [self._flipped[qubit] ^ own for own in self._flipped.values()]

        def among(listed: list[Array]) -> Array:
            return (self._functions[:, None] == np.array(listed)).all(axis=2).any(axis=1)

        penalties = 2 * among(span) + among(taken) + self._rng.random(len(self._functions))
        return self._functions[penalties.argmin()]

    def _flush(self, qubit: Any) -> None:
        angles = np.mod(self._angles.pop(qubit, np.zeros(0)) + np.pi, 2 * np.pi) - np.pi
        for index in np.flatnonzero(angles):
            self.versions[index]._append(RZGate(angles[index]), [qubit], [])


@cache
def _conjugation(name: str) -> Array:
    """The matrix that takes the X and Z bits of a frame through a gate."""
    gate = get_standard_gate_name_mapping()[name]
    units = np.eye(2 * gate.num_qubits, dtype=bool)
    paulis = (Pauli((z, x)) for x, z in (np.split(unit, 2) for unit in units))
    images = (pauli.evolve(gate, frame="s") for pauli in paulis)
    return np.array([[*image.x, *image.z] for image in images], int).T
