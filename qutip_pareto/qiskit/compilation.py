"""From a claim to circuits on a device, with what its noise model predicts for them."""

from dataclasses import replace
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qutip import Qobj

from ..core.arrays import Array
from .backends import (
    Backend,
    best_layout,
    device_of,
    measured_qubits,
    noise_option,
    read_layout,
    transpiled,
)
from .claims import Claim
from .design import Setting, design_for
from .noise import forecast, is_noisy, noise_model
from .propagator import propagator_circuit
from .schedule import Schedule, folded


class Point(NamedTuple):
    """``chances`` are those that the shots are planned for."""

    schedule: Schedule
    circuits: list[QuantumCircuit]
    chances: Array


class Compiler:
    """All points share the ``layout`` that suits the first."""

    def __init__(
        self,
        backend: Backend,
        layout: Any,
        tolerance: float | None,
        tomography: bool,
        zne: bool,
        rng: np.random.Generator,
    ) -> None:
        self._device, self.layout, self._is_placed = device_of(backend), layout, False
        self._tolerance, self._tomography, self._zne, self._rng = tolerance, tomography, zne, rng
        self.is_noisy = is_noisy(self._device, noise_option(backend))
        self._model = noise_model(self._device, noise_option(backend)) if self.is_noisy else None

    def compiled(self, claim: Claim, with_chances: bool) -> Point:
        design, settings = design_for(claim, self._tomography)
        logical = self._logical(settings, claim.propagator)
        seed = int(self._rng.integers(2**31 - 1))
        self._place(max(logical, key=QuantumCircuit.num_nonlocal_gates))
        circuits, places, folds = folded(
            transpiled(logical, self._device, self.layout, seed), self._zne
        )
        readers = np.array([*map(measured_qubits, circuits)])
        schedule = Schedule(design, places, folds, readers, np.ones(len(circuits), int))
        shortened = self._tolerance and not self.is_noisy and find_spec("qiskit_aer")
        if self._model is not None or shortened:
            promised = self._promised(claim, settings, circuits, schedule, seed)
            if found := forecast(promised, self._model):
                schedule = replace(schedule, forecast=found.chances, contrast=found.contrast)
                return Point(schedule, circuits, found.chances[1])
        bodies = (
            circuit.remove_final_measurements(inplace=False) for circuit in logical * with_chances
        )
        chances = np.array([Statevector(body).probabilities() for body in bodies])
        return Point(schedule, circuits, chances[places] if with_chances else chances)

    def _place(self, longest: QuantumCircuit) -> None:
        if not self._is_placed and self.layout is None:
            self.layout = best_layout(longest, self._device, self._rng)
        elif not self._is_placed:
            self.layout = read_layout(self.layout, longest.num_qubits, self._device)
        self._is_placed = True

    def _logical(self, settings: list[Setting], propagator: Array | None) -> list[QuantumCircuit]:
        evolution, circuits = None, []
        if propagator is not None:
            evolution = propagator_circuit(propagator, self._tolerance, seed=self._rng)
        for preparation, ending, component in settings:
            body = preparation if evolution is None else preparation.compose(evolution)
            circuit = ending.compose(body, front=True)
            circuit.name = f"component_{component}_{ending.name}"
            circuit.metadata = {"component": component, "basis": ending.metadata["basis"]}
            circuits.append(circuit)
        return circuits

    def _promised(
        self,
        claim: Claim,
        settings: list[Setting],
        sent: list[QuantumCircuit],
        schedule: Schedule,
        seed: int,
    ) -> list[QuantumCircuit]:
        """The circuits as they would be if the claim were true. A wrong one's own would fit it."""
        if claim.propagator is None and claim.start is not None and claim.final is not None:
            prepared = claim.start.proj() if claim.start.isket else claim.start
            if np.abs(prepared.full() - claim.final).max() < 1e-12:
                return sent
            right = replace(claim, start=Qobj(claim.final, dims=prepared.dims))
            settings = design_for(right, self._tomography)[1]
        elif claim.propagator is claim.promised:
            return sent
        logical = self._logical(settings, None if claim.propagator is None else claim.promised)
        plain = transpiled(logical, self._device, self.layout, seed)
        circuits, places, folds = folded(plain, self._zne)
        known = dict(zip(zip(places.tolist(), folds.tolist(), strict=True), circuits, strict=True))
        return [
            known.get(key, plain[key[0]])
            for key in zip(schedule.settings.tolist(), schedule.folds.tolist(), strict=True)
        ]
