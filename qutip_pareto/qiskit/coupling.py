"""Which qubits of a register are coupled, and circuits that keep to those pairs."""

from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise
from typing import Any, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap

from ..core.checks import whole_number
from ..measurement.stabilizers import Pairs
from .backends import Backend, device_of

Coupling: TypeAlias = Iterable[Sequence[int]] | CouplingMap | Backend


def all_pairs(qubits: int) -> Pairs:
    return tuple(combinations(range(qubits), 2))


def read_coupling(coupling: Any, qubits: int) -> Pairs:
    """The pairs among the first qubits."""
    if not isinstance(coupling, CouplingMap | Iterable) or isinstance(coupling, str):
        device = device_of(coupling, "coupling", "pairs of qubits, a CouplingMap or a backend")
        coupling = getattr(device, "coupling_map", None) or all_pairs(qubits)
    edges = []
    for pair in coupling:
        if np.shape(pair) != (2,) or pair[0] == pair[1]:
            raise ValueError(f"coupling must list pairs of different qubits, but has {pair!r}.")
        edges.append([whole_number(qubit, "each qubit of coupling", 0) for qubit in pair])
    pairs = _among(edges, range(qubits))
    if pairs is None:
        raise ValueError(
            f"coupling does not connect the qubits 0 to {qubits - 1} among themselves. Give the "
            "pairs of the qubits that you will use, numbered from 0."
        )
    return pairs


def device_pairs(device: BackendV2 | None, layout: list[int] | None, qubits: int) -> Pairs:
    """All pairs if the layout's qubits are not connected. The transpiler then routes them."""
    if device is None or device.coupling_map is None or layout is None:
        return all_pairs(qubits)
    return _among(device.coupling_map, layout) or all_pairs(qubits)


def on_pairs(circuit: QuantumCircuit, pairs: Pairs) -> QuantumCircuit:
    """The same unitary, with a ladder of CX for each one between qubits that are not coupled."""
    graph = _graph(pairs)
    bridged = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name != "cx":
            bridged.append(step)
            continue
        control, target = (circuit.find_bit(qubit).index for qubit in step.qubits)
        path = list(pairwise(graph.shortest_undirected_path(control, target)))
        # The target gains the parity of the whole path, and then that of the qubits between.
        for ladder in (path, path[1:]):
            for pair in ladder + ladder[-2::-1]:
                bridged.cx(*pair)
    return bridged


def _among(edges: Iterable[Sequence[int]], qubits: Iterable[int]) -> Pairs | None:
    """The edges between some qubits, by their places. None if they leave some apart."""
    places = {qubit: place for place, qubit in enumerate(qubits)}
    within = [(places[a], places[b]) for a, b in edges if a in places and b in places]
    pairs = tuple(sorted({(min(pair), max(pair)) for pair in within}))
    graph = _graph(pairs)
    is_connected = len(places) == 1 or (graph.size() == len(places) and graph.is_connected())
    return pairs if is_connected else None


def _graph(pairs: Pairs) -> CouplingMap:
    return CouplingMap([list(pair) for pair in pairs])
