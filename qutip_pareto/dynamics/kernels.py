"""The choice of a kernel, by its estimated cost."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..core.arrays import dense
from ..core.memory import require_memory
from ..core.operators import SMALL
from .action import ActionStepper
from .lindblad import lindblad_stepper
from .model import SlotModel
from .probe import Probe
from .terms import Terms
from .unitary import UnitaryKernel
from .vectors import VectorKernel


def choose_kernel(model: SlotModel, terms: Terms, probe: Probe) -> UnitaryKernel | VectorKernel:
    size, count = len(probe.state.basis), len(probe.operators) + len(probe.gates)
    require_memory(
        24.0 * count * model.angle_per_value.size,
        f"The Jacobian of {count} values by {model.angle_per_value.size} pulse values",
        "Use fewer slots or fewer observables.",
    )
    gate_levels = np.array([inputs.shape[1] for inputs, _ in probe.gates], dtype=int)
    # A small propagator is cheap, and it makes the gap a regular least-squares problem.
    if size > SMALL and not terms.losses:
        columns = probe.state.rank * (2 + len(probe.operators)) + 3 * gate_levels.sum()
        stepper = ActionStepper([-1j * g for g in model.sparse_generators], model.given, columns)
        if stepper.seconds < UnitaryKernel(model, replace(probe, gates=[])).seconds:
            operators = [sparse.csr_array(op) for op in probe.operators]
            return VectorKernel(stepper, replace(probe, operators=operators), False)
    if not isinstance(probe.operators, np.ndarray):
        probe = replace(
            probe, operators=np.array([*map(dense, probe.operators)]).reshape(-1, size, size)
        )
    if terms.losses:
        columns = 2 + len(probe.operators) + 3 * (gate_levels**2).sum()
        require_memory(
            16.0 * size**2 * columns * (100 + len(model.widths) ** 0.5),
            f"A Lindblad system of {size} levels",
            "Truncate it, or give a gate a smaller subspace.",
        )
        return VectorKernel(lindblad_stepper(model, terms, columns), probe, True)
    return UnitaryKernel(model, probe)
