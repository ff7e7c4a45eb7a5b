"""From a claim to circuits on a device, with what its noise model predicts for them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from ..core.arrays import Array
from .backends import SEEDS, Backend, device_of, measured_qubits, transpiled
from .claims import Claim
from .design import Setting, design_for
from .device_errors import DeviceErrors, is_noisy, require_simulated_noise
from .gate_errors import is_expandable
from .noise import noise_model, noisy_chances
from .readout import as_read, readout_contrast
from .schedule import FEWEST_SHOTS, Schedule, folded
from .synthesis import Synthesis, matrix_of
from .twirling import MOST_VERSIONS, can_twirl, twirled

# More settings than this need no further versions: their errors average out over the settings.
_MOST_TWIRLED = 10 * MOST_VERSIONS


class Point(NamedTuple):
    """``chances`` are those that the shots are planned for."""

    schedule: Schedule
    circuits: list[QuantumCircuit]
    chances: Array


class Compiler:
    """``errors`` collects those of the gates and the qubits that the points use."""

    def __init__(
        self,
        backend: Backend,
        synthesis: Synthesis,
        tolerance: float | None,
        tomography: bool,
        zne: bool,
        rng: np.random.Generator,
    ) -> None:
        require_simulated_noise(backend)
        self._backend = backend
        self._synthesis = synthesis
        self._tolerance = tolerance
        self._tomography = tomography
        self._zne = zne
        self._rng = rng
        self.is_noisy = is_noisy(backend)
        self._model = noise_model(backend) if self.is_noisy else None
        self.errors = DeviceErrors()

    def compiled(self, claims: list[Claim]) -> list[Point]:
        """All points have the same number of versions, since a job has one number of shots."""
        points = [self._native(claim) for claim in claims]
        if self.is_noisy:
            for point in points:
                self.errors.add(point.circuits, self._backend, self._model)
            if (versions := self._versions(points)) > 1:
                points = [self._twirled(point, versions) for point in points]
        if self.is_noisy or self._tolerance:
            points = [self._with_forecast(point) for point in points]
        return points

    def _native(self, claim: Claim) -> Point:
        design, settings = design_for(claim, self._tomography, self._synthesis)
        evolution = QuantumCircuit(settings[0].preparation.num_qubits)
        if claim.propagator is not None:
            evolution = self._synthesis.propagator(claim.propagator, self._tolerance)
        logical = [_joined(setting, evolution) for setting in settings]
        seed = int(self._rng.integers(SEEDS))
        native = transpiled(logical, device_of(self._backend), self._synthesis.layout, seed)
        circuits, places, folds = folded(native, self._zne)
        readers = np.array([*map(measured_qubits, circuits)])
        schedule = Schedule(design, places, folds, readers, np.ones(len(circuits), int))
        return Point(schedule, circuits, _ideal_chances(settings, evolution)[places])

    def _versions(self, points: list[Point]) -> int:
        """One where there is no two-qubit gate, or too much noise for any verdict."""
        circuits = [circuit for point in points for circuit in point.circuits]
        settings = max(len(point.schedule.design.leakage) for point in points)
        most = min(MOST_VERSIONS, _MOST_TWIRLED / settings, self._synthesis.shots / FEWEST_SHOTS)
        if most < 2 or not can_twirl(circuits, device_of(self._backend)):
            return 1
        has_pairs = any(
            len(qubits) > 1 and size.whole for (_, qubits), size in self.errors.gates.items()
        )
        is_bounded = all(is_expandable(circuit, self.errors.gates) for circuit in circuits)
        return 2 ** int(np.log2(most)) if has_pairs and is_bounded else 1

    def _twirled(self, point: Point, versions: int) -> Point:
        each = [twirled(circuit, versions, self._rng) for circuit in point.circuits]
        circuits = [circuit for block in zip(*each, strict=True) for circuit in block]
        self.errors.add(circuits, self._backend, self._model)
        rows = np.tile(np.arange(len(each)), versions)
        names = ("settings", "folds", "readers", "repeats")
        repeated = {name: getattr(point.schedule, name)[rows] for name in names}
        schedule = replace(point.schedule, versions=versions, **repeated)
        return Point(schedule, circuits, point.chances[rows])

    def _with_forecast(self, point: Point) -> Point:
        schedule, circuits, ideal = point
        before = self._model and noisy_chances(circuits, self._model)
        if before is None:
            before = ideal
        flips = self.errors.flip_table(schedule.readers)
        after = as_read(before, flips, schedule.readers)
        schedule = replace(
            schedule,
            forecast=np.array([before, after]),
            ideal=ideal,
            readout_contrast=readout_contrast(flips, schedule.readers),
        )
        return Point(schedule, circuits, after)


def _joined(setting: Setting, evolution: QuantumCircuit) -> QuantumCircuit:
    preparation, ending, component = setting
    circuit = ending.compose(preparation.compose(evolution), front=True)
    circuit.name = f"component_{component}_{ending.name}"
    circuit.metadata = {"component": component, "basis": ending.metadata["basis"]}
    return circuit


def _ideal_chances(settings: list[Setting], evolution: QuantumCircuit) -> Array:
    # Many settings share each part.
    parts = {id(part): part for setting in settings for part in setting[:2]}
    matrices = {key: matrix_of(part) for key, part in parts.items()}
    unitary = matrix_of(evolution)
    states = [
        matrices[id(ending)] @ (unitary @ matrices[id(preparation)][:, 0])
        for preparation, ending, _ in settings
    ]
    return np.abs(states) ** 2
