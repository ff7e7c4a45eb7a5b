"""Complete sets of unbiased bases on qubits that take few two-qubit gates on given pairs.

A Pauli operator on n qubits, without its sign, is the integer x + 2ⁿ z of its X and Z parts. A
basis is the *group* of the 2ⁿ operators that are diagonal in it, and bases are unbiased if their
groups share only the identity. Up to one-qubit gates, the Clifford gates that take one CZ are the
nine *controlled Paulis* on a pair: P ⊗ Q applies Q to one qubit where P is −1 on the other.

The cost of a basis is the least number of those that make it a product basis. One-qubit gates do
not change it, so it belongs to a class of locally equivalent graph states. Up to six qubits, such a
class is known from the qubits on which each operator of the group acts.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from .fields import digits, trace_forms

Pairs = tuple[tuple[int, int], ...]

# Of the search among sets. Up to five qubits, other temperatures from 0.5 to 4 end within one gate.
_STEPS = 1500
_TEMPERATURE = 1.0


class ControlledPauli(NamedTuple):
    """``axes`` holds P and Q, as 1 for X, 2 for Z and 3 for Y."""

    qubits: tuple[int, int]
    axes: tuple[int, int]


class Reduction(NamedTuple):
    """After the ``gates``, the basis is that of the Pauli ``axes[q]`` on each qubit q."""

    gates: tuple[ControlledPauli, ...]
    axes: tuple[int, ...]


@lru_cache(maxsize=32)
def cheapest_unbiased_set(qubits: int, pairs: Pairs) -> tuple[Reduction, ...]:
    """The 2ⁿ + 1 bases of the cheapest set found, the cheapest first. The pairs must connect all.

    If the set has a product basis, that is the standard one.
    """
    costs = BasisCosts(qubits, pairs)
    groups = _cheapest_image(_standard_set(qubits), costs)
    reductions = sorted(map(costs.reduction, groups), key=lambda own: len(own.gates))
    return tuple(_with_z_for(reductions[0].axes, own) for own in reductions)


class BasisCosts:
    """The cost of every class of bases, by a breadth-first search from the product bases."""

    def __init__(self, qubits: int, pairs: Pairs) -> None:
        self.qubits = qubits
        self._gates = controlled_paulis(pairs)
        self._images = conjugations(self._gates, qubits)
        operators = np.arange(4**qubits)
        supports = (operators | operators >> qubits) % 2**qubits
        # A class is named by a hash of its supports.
        self._hashes = np.random.default_rng(0).integers(2**56, size=2**qubits)[supports]

        frontier = _standard_set(qubits)[:1]
        costs = {int(self._classes(frontier)[0]): 0}
        for cost in range(1, 4**qubits):
            reached = self._images[:, frontier].reshape(-1, 2**qubits)
            names, places = np.unique(self._classes(reached), return_index=True)
            is_new = ~np.isin(names, list(costs))
            if not is_new.any():
                break
            costs |= dict.fromkeys(names[is_new].tolist(), cost)
            frontier = reached[places[is_new]]
        self.names = np.array(sorted(costs))
        self._costs = np.array([costs[name] for name in self.names])

    def __call__(self, groups: Array) -> Array:
        """For groups along the last axis."""
        return self._costs[np.searchsorted(self.names, self._classes(groups))]

    def reduction(self, group: Array) -> Reduction:
        gates = []
        for _ in range(self(group)):
            best = self(self._images[:, group]).argmin()
            gates.append(self._gates[best])
            group = self._images[best, group]
        axes = [
            next(axis for axis in (1, 2, 3) if _pauli(axis, qubit, self.qubits) in group)
            for qubit in range(self.qubits)
        ]
        return Reduction(tuple(gates), tuple(axes))

    def _classes(self, groups: Array) -> Array:
        return self._hashes[groups].sum(axis=-1)


def controlled_paulis(pairs: Pairs) -> list[ControlledPauli]:
    return [
        ControlledPauli(pair, (p, q)) for pair in pairs for p, q in product((1, 2, 3), repeat=2)
    ]


def conjugations(gates: list[ControlledPauli], qubits: int) -> Array:
    """Each operator after each gate. One that anticommutes with P gains Q, and vice versa."""
    operators = np.arange(4**qubits)
    images = np.tile(operators, (len(gates), 1))
    for image, gate in zip(images, gates, strict=True):
        first, second = (_pauli(*own, qubits) for own in zip(gate.axes, gate.qubits, strict=True))
        image ^= second * _anticommutes(operators, first, qubits)
        image ^= first * _anticommutes(operators, second, qubits)
    return images


def _cheapest_image(groups: Array, costs: BasisCosts) -> Array:
    """A heat-bath walk among the images of a set under Clifford gates."""
    moves = controlled_paulis(tuple(combinations(range(costs.qubits), 2)))
    images = conjugations(moves, costs.qubits)
    # A constant seed gives the same set in every call.
    rng = np.random.default_rng(0)
    best = groups
    least = costs(groups).sum()
    for _ in range(_STEPS if moves else 0):
        neighbours = np.take(images, groups, axis=1)
        totals = costs(neighbours).sum(axis=1)
        if totals.min() < least:
            best = neighbours[totals.argmin()]
            least = totals.min()
        groups = neighbours[np.argmin(totals - _TEMPERATURE * rng.gumbel(size=len(moves)))]
    return best


def _with_z_for(axes: tuple[int, ...], reduction: Reduction) -> Reduction:
    """Exchange Z and ``axes[q]`` on each qubit q, as a one-qubit gate does."""

    def exchanged(qubits: Iterable[int], own: tuple[int, ...]) -> Any:
        return tuple({axes[q]: 2, 2: axes[q]}.get(a, a) for q, a in zip(qubits, own, strict=True))

    gates = (gate._replace(axes=exchanged(*gate)) for gate in reduction.gates)
    return Reduction(tuple(gates), exchanged(range(len(axes)), reduction.axes))


def _standard_set(qubits: int) -> Array:
    """The groups of ``mub_bases``: all Z, and the graph states of the trace forms of GF(2ⁿ)."""
    x = np.arange(2**qubits)
    z = digits(2, qubits) @ trace_forms(2, qubits) % 2 @ 2 ** np.arange(qubits)
    return np.vstack([x << qubits, x + (z << qubits)])


def _pauli(axis: int, qubit: int, qubits: int) -> int:
    return (axis & 1) << qubit | (axis >> 1) << (qubit + qubits)


def _anticommutes(operators: Array, other: int, qubits: int) -> Array:
    exchanged = other >> qubits | (other % 2**qubits) << qubits
    return digits(2, 2 * qubits)[operators & exchanged].sum(axis=1) % 2
