"""The circuits of one point as they are sent: their folding, their qubits and their repeats."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from ..core.arrays import Array
from .design import Design

# Noise factors, and the weights that extrapolate to zero with a parabola and with a line.
FOLDS = (1, 3, 5)
_PARABOLA = np.array([15, -10, 3]) / 8
_LINE = np.array([3, -1, 0]) / 2
# Samplers keep every shot.
MOST_SHOTS = 100_000_000
# With fewer shots in a circuit, an error bar would be unreliable.
FEWEST_SHOTS = 100
# Shots are planned for this much more variance than is foreseen, and this share of random outcomes.
_MARGIN = 1.15
_SCRAMBLED = 0.2
# A plan has about this many repeats for each circuit, which bounds the loss in rounding up.
_REPEATS = 4


@dataclass(frozen=True)
class Schedule:
    """Each array has a row for each distinct circuit.

    Attributes
    ----------
    settings, folds, readers, repeats
        Its setting, the index of its noise factor, the qubits that it reads, and how often it is
        sent. A fold of −1 is a circuit that has no folded versions.
    forecast : shape (2, circuits, outcomes), or None
        The chances under the backend's noise model, before and after readout errors.
    ideal : shape (circuits, outcomes), or None
        Those without any noise. Both are None if the circuits are exact and the backend is ideal.
    readout_contrast
        The share of a difference between two states that survives the readout.
    versions
        The rows come in so many blocks, each with all circuits in other Pauli frames.
    """

    design: Design
    settings: Array
    folds: Array
    readers: Array
    repeats: Array
    forecast: Array | None = None
    ideal: Array | None = None
    readout_contrast: float = 1.0
    versions: int = 1

    def on_circuits(self, coefficients: Array, zne: bool, line: bool = False) -> Array:
        """From coefficients for the settings to those for the circuits."""
        weights = (_LINE if line else _PARABOLA) if zne else np.array([1, 0, 0])
        shares = np.append(weights, 1)[self.folds, None] / self.versions
        return coefficients[..., self.settings, :] * shares

    def of_settings(self, frequencies: Array) -> Array:
        """From those of the circuits, without the folded ones."""
        blocks = frequencies.reshape(self.versions, -1, frequencies.shape[1])
        return blocks.mean(axis=0)[: len(self.design.leakage)]

    def content(self) -> dict[str, Any]:
        return vars(self) | {"design": vars(self.design)}

    @classmethod
    def restored(cls, content: dict[str, Any]) -> "Schedule":
        design = Design(**content["design"] | {"labels": tuple(content["design"]["labels"])})
        own: dict[str, Any] = content | {"design": design}
        if "contrast" in own:
            # Before format 5, it was a pair for the gates and the readout.
            own["readout_contrast"] = own.pop("contrast")[1]
        return cls(**own)


def folded(circuits: list[QuantumCircuit], zne: bool) -> tuple[list[QuantumCircuit], Array, Array]:
    """With further versions whose two-qubit gates are repeated, and each one's setting and fold."""
    noisy = [k for k, circuit in enumerate(circuits) if zne and circuit.num_nonlocal_gates()]
    folds = np.where(np.isin(range(len(circuits)), noisy), 0, -1)
    further = []
    if zne:
        try:
            from qiskit_mitigation.zne import GateFoldingPass
        except ImportError as error:
            raise ImportError("zne=True needs qiskit-mitigation. Install the extra zne.") from error
        further = [GateFoldingPass(factor)(circuits[k]) for factor in FOLDS[1:] for k in noisy]
    settings = np.array([*range(len(circuits)), *noisy * (len(FOLDS) - 1)])
    return (
        circuits + further,
        settings,
        np.append(folds, np.arange(1, len(FOLDS)).repeat(len(noisy))),
    )


def planned(
    schedules: list[Schedule], chances: list[Array], precision: float, zne: bool, mitigate: bool
) -> tuple[list[Schedule], int]:
    """With the repeats that give each value this standard error, and the shots of each repeat."""
    each = zip(schedules, chances, strict=True)
    needed = [_needed_shots(*own, precision, zne, mitigate) for own in each]
    if max(own.max() for own in needed) > MOST_SHOTS:
        raise ValueError(
            f"precision = {precision:g} takes over {MOST_SHOTS:,} shots of one circuit. "
            "Ask for a larger one."
        )
    return _with_equal_shots(schedules, needed)


def _needed_shots(
    schedule: Schedule, chances: Array, precision: float, zne: bool, mitigate: bool
) -> Array:
    """For each circuit. Shots go by its share in the spread, which makes their sum the least."""
    count = len(schedule.design.labels)
    coefficients = schedule.on_circuits(schedule.design.coefficients[:count], zne)
    variances = np.max(
        [
            (coefficients**2 * own).sum(axis=2) - (coefficients * own).sum(axis=2) ** 2
            for own in (chances, (1 - _SCRAMBLED) * chances + _SCRAMBLED / chances.shape[1])
        ],
        axis=0,
    ).clip(0)
    if mitigate:
        # Undoing the readout spreads the values, and its calibration has errors too.
        variances *= 1.5 / max(schedule.readout_contrast, 0.1) ** 2
    spreads = np.sqrt(_MARGIN * variances) / precision
    return (spreads * spreads.sum(axis=1, keepdims=True)).max(axis=0)


def _with_equal_shots(schedules: list[Schedule], needed: list[Array]) -> tuple[list[Schedule], int]:
    """A job has one number of shots, so a circuit that needs more is sent several times."""
    every = np.concatenate(needed)
    shots = max(int(np.ceil(every.mean() / _REPEATS)), FEWEST_SHOTS)
    if every.max() <= 1.2 * every.mean():
        shots = max(int(np.ceil(every.max())), FEWEST_SHOTS)
    repeats = (np.ceil(own / shots).clip(1).astype(int) for own in needed)
    return [replace(s, repeats=own) for s, own in zip(schedules, repeats, strict=True)], shots
