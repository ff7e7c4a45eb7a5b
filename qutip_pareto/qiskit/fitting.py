"""Short circuits, by fitting the one-qubit gates between a fixed pattern of CX."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from scipy.stats import unitary_group

from ..core.arrays import Array, dagger, real_rows
from ..measurement.stabilizers import Pairs
from ..optimize import LeastSquaresProblem, LevenbergMarquardt
from .gates import ONE, Gates, X, Y, Z, certified

Pattern = list[tuple[int, int]]

_PAULIS = np.array([X, Y, Z])
_MOST_STEPS = 250
# By the number of qubits. A fit costs the square of its length, times N².
_STARTS = {2: 5, 3: 3, 4: 2, 5: 1, 6: 1}
_LONGEST_SEARCHED = {2: 3, 3: 19, 4: 95, 5: 32, 6: 16}
_LONGEST_TRIED = 300
_LONGEST_PRUNED = 12


@dataclass
class Layers:
    """One unitary on each qubit, then after each CX one on its control and one on its target."""

    fit: "CircuitFit"
    singles: Array

    @cached_property
    def frames(self) -> Array:
        """The circuit's matrix after each of ``singles``."""
        frame = np.eye(len(self.fit.columns), dtype=complex)
        frames = []
        for single, qubit, order in zip(
            self.singles, self.fit.qubits, self.fit.orders, strict=True
        ):
            frame = (single @ frame[order].reshape(-1, 2, len(frame) << qubit)).reshape(frame.shape)
            frames.append(frame)
        return np.array(frames)

    def circuit(self) -> QuantumCircuit:
        count = self.fit.count
        pattern = self.fit.pattern
        gates = Gates(count)
        gates.each(self.singles[:count])
        for pair, singles in zip(pattern, self.singles[count:].reshape(-1, 2, 2, 2), strict=True):
            gates.cx(*pair)
            for qubit, single in zip(pair, singles, strict=True):
                gates.single(qubit, single)
        return certified(gates.circuit(), self.fit.columns)


class CircuitFit(LeastSquaresProblem[Layers]):
    """The distance of a circuit's first columns from the wanted ones, up to a global phase.

    What the circuit does with the unused levels is free.
    """

    def __init__(self, pattern: Pattern, columns: Array) -> None:
        self.pattern = pattern
        self.columns = columns
        self.count = (len(columns) - 1).bit_length()
        index = np.arange(len(columns))
        self.qubits = np.array([*range(self.count), *(q for pair in pattern for q in pair)])
        self.orders = [index] * self.count
        for control, target in pattern:
            self.orders += [index ^ ((index >> control & 1) << target), index]
        # Z on a control and X on a target commute with the CX, so they are not parameters.
        free = np.ones((len(self.qubits), 3), dtype=bool)
        free[self.count :: 2, 2] = free[self.count + 1 :: 2, 0] = False
        self._gate, self._axis = np.nonzero(free)

    def move(self, point: Layers, change: Array) -> Layers:
        vectors = np.zeros((len(self.qubits), 3))
        vectors[self._gate, self._axis] = change
        angles = np.linalg.norm(vectors, axis=1)[:, None, None]
        generators = np.tensordot(vectors, _PAULIS, 1) * np.sinc(angles / np.pi)
        return Layers(self, point.singles @ (np.cos(angles) * ONE + 1j * generators))

    def residual(self, point: Layers) -> Array:
        pulled = dagger(point.frames[-1]) @ self.columns
        pulled *= np.exp(-1j * np.angle(np.trace(pulled)))
        return real_rows((np.eye(*pulled.shape) - pulled)[None])[0] / math.sqrt(pulled.shape[1])

    def jacobian(self, point: Layers) -> Array:
        size, levels = self.columns.shape
        singles = point.singles[self._gate]
        generators = 1j / math.sqrt(levels) * singles @ _PAULIS[self._axis] @ dagger(singles)
        frames = point.frames[self._gate]
        moved = np.empty((len(frames), size, levels), complex)
        for qubit in range(self.count):
            rows = self.qubits[self._gate] == qubit
            split = frames[rows, :, :levels].reshape(rows.sum(), -1, 2, levels << qubit)
            moved[rows] = (generators[rows, None] @ split).reshape(-1, size, levels)
        tangents = dagger(frames) @ moved
        diagonal = np.einsum("pii->pi", tangents[:, :levels])
        diagonal -= diagonal.mean(axis=1, keepdims=True)
        return real_rows(tangents).T


class Fitter:
    """Searches the shortest pattern that comes within an infidelity."""

    def __init__(
        self, columns: Array, pairs: Pairs, tolerance: float, rng: np.random.Generator
    ) -> None:
        self._pairs = sorted(pairs, key=lambda pair: (pair[1] - pair[0], pair[0] % 2))
        self._columns = columns
        self._rng = rng
        self._count = (len(columns) - 1).bit_length()
        # The infidelity is at most the sum of squares.
        self._goal = tolerance

    def shortest(self, known: int) -> QuantumCircuit | None:
        """A circuit with fewer than ``known`` CX, if one is found."""
        size, levels = self._columns.shape
        # Each CX brings four parameters. Fewer than the target has reach no generic target.
        generic = math.ceil((2 * size * levels - levels**2 - 1 - 3 * self._count) / 4)
        searched = _LONGEST_SEARCHED[self._count]
        lengths = [0, *(2**k for k in range(5) if 2**k < generic), min(generic, searched)]
        lengths += [n for n in (generic + 1, math.ceil(1.08 * generic)) if n <= _LONGEST_TRIED]
        failed = -1
        best = None
        for length in sorted({min(length, known - 1) for length in lengths} - {-1}):
            if best := self._fit(self._pattern(length)):
                break
            failed = length
        for _ in range(known):
            if not best or not failed + 1 < len(best.fit.pattern) <= searched:
                break
            # Most targets need nearly all parameters, so search near the top.
            length = failed + (2 * (len(best.fit.pattern) - failed) + 1) // 3
            shorter = self._fit(self._pattern(length))
            best = shorter or best
            failed = failed if shorter else length
        return self._pruned(best).circuit() if best else None

    def _pruned(self, best: Layers) -> Layers:
        """Drop whole pairs, then single CX, from a short circuit: its target has a structure."""
        if len(best.fit.pattern) <= _LONGEST_PRUNED and self._count > 2:
            # One pair may only go after another has, so try each twice.
            for pair in 2 * sorted(set(best.fit.pattern)):
                if pair in best.fit.pattern:
                    best = self._fit([kept for kept in best.fit.pattern if kept != pair]) or best
            for index in reversed(range(len(best.fit.pattern))):
                pattern = best.fit.pattern
                best = self._fit(pattern[:index] + pattern[index + 1 :]) or best
        return best

    def _pattern(self, length: int) -> Pattern:
        return [self._pairs[k % len(self._pairs)] for k in range(length)]

    def _fit(self, pattern: Pattern) -> Layers | None:
        fit = CircuitFit(pattern, self._columns)
        for _ in range(_STARTS[self._count]):
            singles = unitary_group.rvs(2, len(fit.qubits), random_state=self._rng)
            tracker = LevenbergMarquardt(fit, Layers(fit, singles))
            tracker.run(self._goal, _MOST_STEPS)
            if tracker.sum_of_squares <= self._goal:
                return tracker.point
        return None
