"""What a right pulse may give on a device, with any errors of the sizes that it publishes."""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from ..core.arrays import Array
from .analysis import Choices, claimed_under
from .device_errors import DeviceErrors
from .gate_errors import largest_shifts
from .readout import as_read, confusions
from .schedule import Schedule


class Allowance(NamedTuple):
    """Without shot noise, each value is at most ``below`` and ``above`` its ``centre``.

    Where leaked shots are discarded, those two are to be divided by the share that is kept.
    """

    centre: Array
    below: Array
    above: Array


def allowance(
    schedule: Schedule, circuits: list[QuantumCircuit], errors: DeviceErrors, choices: Choices
) -> Allowance:
    """For the ``circuits`` of a schedule, and the options of one analysis."""
    design = schedule.design
    if schedule.ideal is None:
        return Allowance(design.predicted, *np.zeros((2, len(design.predicted))))
    rows = design.coefficients
    if choices.discard_leaked:
        rows = rows - design.exact[:, None, None] * design.norms
    rows = schedule.on_circuits(rows, choices.zne)
    flips = errors.flip_table(schedule.readers) * (not choices.mitigate)
    read = as_read(schedule.ideal, flips, schedule.readers)

    before_readout = np.einsum("mci,cij->mcj", rows, confusions(flips, schedule.readers))
    shifts = largest_shifts(circuits, before_readout, errors.gates)
    # The readout drifts. A flip may vanish, double, or grow by the mean of its qubit's two.
    for qubit, state in np.argwhere(flips.any(axis=1, keepdims=True) * np.ones(2)):
        changed = flips.copy()
        changed[qubit, state] += 1
        slopes = np.tensordot(rows, as_read(schedule.ideal, changed, schedule.readers) - read)
        own = flips[qubit, state]
        extremes = np.outer([-own, max(own, flips[qubit].mean())], slopes)
        shifts += [-extremes.min(axis=0), extremes.max(axis=0)]
    return Allowance(claimed_under(schedule, read, choices).values, *shifts)
