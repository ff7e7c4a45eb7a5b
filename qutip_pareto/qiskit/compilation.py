"""From a claim to circuits on a device, with what its noise model predicts for them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from ..core.arrays import Array
from .backends import SEEDS, Backend, device_of, measured_qubits, transpiled
from .claims import Claim
from .design import Setting, design_for
from .device_errors import DeviceErrors, is_noisy, require_simulated_noise
from .noise import noise_model, noisy_chances
from .readout import as_read, readout_contrast
from .schedule import Schedule, folded
from .synthesis import Synthesis, matrix_of
from .twirling import in_frames, version_count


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

    def compiled(self, claims: list[Claim], advance: Callable[[], None]) -> list[Point]:
        """All points have the same number of versions, since a job has one number of shots.

        It calls ``advance`` twice for each claim.
        """
        native = []
        for claim in claims:
            native.append(self._native(claim))
            advance()
        versions = self._versions(native) if self.is_noisy else 1
        points = []
        for point in native:
            point = self._twirled(point, versions) if versions > 1 else point
            points.append(self._with_forecast(point) if self.is_noisy or self._tolerance else point)
            advance()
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
        circuits = [circuit for point in points for circuit in point.circuits]
        self.errors.add(circuits, self._backend, self._model)
        settings = max(len(point.schedule.design.leakage) for point in points)
        device = device_of(self._backend)
        return version_count(circuits, settings, self._synthesis.shots, device, self.errors)

    def _twirled(self, point: Point, versions: int) -> Point:
        circuits = in_frames(point.circuits, versions, self._rng)
        self.errors.add(circuits, self._backend, self._model)
        rows = np.tile(np.arange(len(point.circuits)), versions)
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
