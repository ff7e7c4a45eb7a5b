"""The circuits of a verification with all that is needed to read their counts, and their file."""

import io
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit, qpy

from ..core.arrays import Array
from .allowance import Allowance, allowance
from .analysis import Choices
from .design import design_for
from .device_errors import DeviceErrors
from .jobs import signature
from .schedule import Schedule
from .synthesis import Synthesis

# The oldest that Qiskit 2 writes. Every release of it reads that.
_QPY_VERSION = 13


class Circuits:
    """Those of a file are read when they are first needed, so it opens under any Qiskit."""

    def __init__(self, source: list[QuantumCircuit] | Array) -> None:
        self._source = source

    @cached_property
    def listed(self) -> list[QuantumCircuit]:
        if isinstance(self._source, list):
            return self._source
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The qiskit version used to generate")
            return qpy.load(io.BytesIO(np.asarray(self._source, "<i8").tobytes()))

    @cached_property
    def words(self) -> Array:
        """Their QPY file, as integers."""
        file = io.BytesIO()
        qpy.dump(self.listed, file, version=max(_QPY_VERSION, qpy.QPY_COMPATIBILITY_VERSION))
        return np.frombuffer(file.getvalue() + bytes(-file.tell() % 8), "<i8")


@dataclass
class Program:
    """``circuits`` has the distinct ones of each point in turn, and then those of the calibration.

    Attributes
    ----------
    errors
        None if the device's noise is unknown.
    device
        The name of the backend that it was built for. It is None if none was given.
    names, scope
        What each point is called, and what is checked.
    request
        The signature of the arguments, by which a checkpoint is known.
    """

    schedules: list[Schedule]
    circuits: Circuits
    choices: Choices
    has_points: bool
    calibration_repeats: int = 1
    errors: DeviceErrors | None = None
    device: str | None = None
    names: list[str] = field(default_factory=list)
    scope: str = ""
    request: Array = field(default_factory=lambda: np.empty((0, 1)))
    _allowances: dict[tuple[int, Choices], Allowance] = field(default_factory=dict)

    @property
    def edges(self) -> Array:
        """Where the circuits of each point begin, and those of the calibration."""
        return np.cumsum([0, *(len(schedule.repeats) for schedule in self.schedules)])

    @property
    def calibration(self) -> list[QuantumCircuit]:
        return self.circuits.listed[self.edges[-1] :]

    @property
    def repeats(self) -> Array:
        """How often each distinct circuit is sent."""
        calibration = np.full(len(self.calibration), self.calibration_repeats)
        return np.concatenate([*(schedule.repeats for schedule in self.schedules), calibration])

    def allowance(self, point: int, choices: Choices) -> Allowance:
        if (point, choices) not in self._allowances:
            circuits = self.circuits.listed[slice(*self.edges[point : point + 2])]
            found = allowance(
                self.schedules[point], circuits, self.errors or DeviceErrors(), choices
            )
            self._allowances[point, choices] = found
        return self._allowances[point, choices]

    def sizes(self) -> dict[str, Any]:
        """The gates are the most that any one circuit has."""
        circuits = self.circuits.listed[: self.edges[-1]]
        pairs = np.array([circuit.num_nonlocal_gates() for circuit in circuits])
        gates = np.array([circuit.size() - circuit.num_clbits for circuit in circuits])
        return {
            "two-qubit gates": int(pairs.max()),
            "one-qubit gates": int((gates - pairs).max()),
            "depth": max(circuit.depth() for circuit in circuits),
            "circuits": int(self.repeats.sum()),
        }

    def content(self) -> dict[str, Any]:
        return {
            "schedules": [schedule.content() for schedule in self.schedules],
            "circuits": self.circuits.words,
            "_choices": self.choices,
            "_is_front": self.has_points,
            "_calibration_repeats": self.calibration_repeats,
            "errors": self.errors and self.errors.content(),
            "device": self.device,
            "names": self.names,
            "scope": self.scope,
            "request": self.request,
        }

    @classmethod
    def restored(cls, content: dict[str, Any]) -> Self:
        schedules = [*map(Schedule.restored, content["schedules"])]
        program = cls(
            schedules,
            Circuits(content["circuits"]),
            Choices(*content["_choices"]),
            content["_is_front"],
            content["_calibration_repeats"],
        )
        if "errors" not in content:
            # Before format 5, the sizes of the errors were not kept.
            is_ideal = content["_modelled"] and all(own.forecast is None for own in schedules)
            return program._of_earlier_format(is_ideal)
        program.errors = content["errors"] and DeviceErrors.restored(content["errors"])
        for name in ("device", "names", "scope", "request"):
            setattr(program, name, content[name])
        return program

    @classmethod
    def from_format_2(cls, state: dict[str, Any]) -> Self:
        """Its pickles hold the claims themselves, and no forecast."""
        schedules = []
        for claim, readers in zip(state["_claims"], state["_readers"], strict=True):
            synthesis = Synthesis(len(claim.final), None, None, 1, np.random.default_rng(0))
            ones = np.ones(len(readers), int)
            design = design_for(claim, True, synthesis)[0]
            schedules.append(Schedule(design, np.arange(len(readers)), -ones, readers, ones))
        circuits = [circuit for group in state["_groups"] for circuit in group]
        choices = Choices(mitigate=bool(state["_calibration"]))
        program = cls(
            schedules, Circuits(circuits + state["_calibration"]), choices, state["_is_front"]
        )
        return program._of_earlier_format(is_ideal=circuits[0].layout is None)

    def _of_earlier_format(self, is_ideal: bool) -> Self:
        self.errors = DeviceErrors() if is_ideal else None
        self.device = ""
        self.request = signature([own.design.coefficients for own in self.schedules])
        self.names = [f"point {k}" * self.has_points for k in range(len(self.schedules))]
        return self
