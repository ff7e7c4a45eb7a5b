"""One system with its initial state, its readouts and its kernel."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..core.arrays import Array
from ..core.memory import require_memory
from ..objectives.readouts import Pulse, Readouts, Residual
from ..optimize.slots import SlotMatrix
from .kernels.choice import choose_kernel
from .kernels.kernel import Costates, Evolution, Expansion, Jacobians, Workload
from .kernels.model import SlotModel
from .terms import Terms


class Member:
    def __init__(self, model: SlotModel, terms: Terms, readouts: Readouts) -> None:
        self.model, self.readouts, setting = model, readouts, readouts.setting
        count, pairs = len(readouts.propagated), readouts.of_final
        self._final = [readout for _, readout in pairs]
        require_memory(
            24.0 * count * model.angle_per_value.size,
            f"The Jacobian of {count} values by {model.angle_per_value.size} pulse values",
            "Use fewer slots or fewer observables.",
        )
        offsets = (np.broadcast_to(readout.offsets, len(rows)) for rows, readout in pairs)
        self.offsets = np.concatenate([[], *offsets])
        self.inputs = tuple(dict.fromkeys([*(r.inputs for r in self._final), setting.state_inputs]))
        costates = sum(len(rows) * len(readout.inputs.vectors) for rows, readout in pairs)
        read = len({readout.inputs for readout in self._final})
        losses = terms.losses if setting.lossy else None
        self.kernel = choose_kernel(Workload(model, losses, self.inputs, costates, read))

    def evolve(self, pulse: Pulse) -> Evolution:
        return self.kernel(pulse.controls * self.model.angle_per_value)

    def values(self, evolution: Evolution) -> Array:
        """Those of all readouts, less their ``offsets``."""
        return np.concatenate([[], *(r.values(evolution.final(r.inputs)) for r in self._final)])

    def jacobians(
        self,
        evolution: Evolution,
        residuals: Sequence[Residual] = (),
        of_values: bool = True,
        condense: bool = False,
    ) -> Jacobians:
        """By the value of each control in each slot."""
        costates = [
            Costates(readout.inputs, readout.costates(evolution.final(readout.inputs)))
            for readout in (self._final if of_values else ())
        ]
        chain = self.model.angle_per_value.ravel()
        if not (costates or residuals):
            return Jacobians(np.empty(0), *np.empty((2, 0, len(chain))))
        found = evolution.jacobians(costates, residuals, condense)
        for rows in (found.of_residual, found.of_values):
            rows *= chain
        return found

    def hessian(
        self, evolution: Evolution, weights: Array, residuals: Sequence[tuple[Residual, Array]] = ()
    ) -> list[SlotMatrix]:
        """Of weights · values, plus each residual times its multipliers.

        ``weights`` has an entry for each objective. The variables are the controls' values.
        """
        expansions = [
            Expansion(part.inputs, part.costates(own[None])[0]) for part, own in residuals
        ]
        for rows, readout in self.readouts.of_final:
            if weights[rows].any():
                final = evolution.final(readout.inputs)
                costate = np.tensordot(weights[rows], readout.costates(final), 1)
                curvature = partial(readout.curvature, final, weights[rows])
                expansions.append(
                    Expansion(readout.inputs, costate, None if readout.is_linear else curvature)
                )
        terms = evolution.hessian(expansions) if expansions else []
        return [term.scaled(self.model.angle_per_value.T) for term in terms]

    def remarks(self, evolution: Evolution) -> dict[int, dict[str, float | Array]]:
        single = self.readouts.single().items()
        return {row: readout.remarks(evolution.final(readout.inputs)) for row, readout in single}
