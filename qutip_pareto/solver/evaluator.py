"""From the tracker's parameters to the scaled values of all objectives, over all members."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.memory import require_memory
from ..core.state import State, pure_state
from ..dynamics import ControlSystem, Ensemble
from ..dynamics.kernels import choose_kernel
from ..dynamics.probe import Probe, Slopes
from ..dynamics.pulses import PulseSpace
from ..dynamics.unitary import Squares, UnitaryKernel
from ..kinematics.region import LooseRegion, Region
from ..kinematics.scaling import ScaledProblem
from ..objectives import Cost, ParetoObjective, TargetGate

_LARGEST_FOR_DUAL = 256


class Evaluator:
    """Systems, states and objectives, joined.

    The tracker sees ``rows``: one for each objective, or in the worst case of an ensemble one
    for each member. ``owners`` tells each row's objective.
    """

    def __init__(
        self,
        systems: list[ControlSystem],
        states: list[State],
        objectives: ParetoObjective,
        space: PulseSpace,
        ensemble: Ensemble | None,
    ) -> None:
        self.systems, self.states, self.space, self.ensemble = systems, states, space, ensemble
        self.model = systems[0]._model
        self.is_open = any(system._terms.losses for system in systems)
        self.gates, self.costs = (
            np.flatnonzero([isinstance(item, kind) for item in objectives])
            for kind in (TargetGate, Cost)
        )
        self._items = list(objectives)
        scales = np.ones(len(objectives))
        scales[self.costs] = [self.cost_scale(self._items[k]) for k in self.costs]
        # Loss can lead to any state, and those are the mixtures of the pure ones.
        limits = [pure_state(state.dims) for state in states] if self.is_open else states
        shares = None if ensemble is None else ensemble.weights
        self.problem = problem = ScaledProblem(objectives, limits, shares, scales)

        observed = np.flatnonzero(objectives._is_operator)
        self.probed = np.append(observed, self.gates)
        gates = [self._items[k]._columns(self.model.size) for k in self.gates]
        self.kernels, self.factors = [], []
        for member, (system, state) in enumerate(zip(systems, states, strict=True)):
            probe = Probe(state, [problem.parts[k] for k in observed], gates)
            self.kernels.append(choose_kernel(system._model, system._terms, probe))
            factors = problem.factors[observed, member]
            factors *= state.polarization if self.is_open and not system._terms.losses else 1
            self.factors.append(np.append(factors, np.ones(len(gates))))
        self.chains = [(system._model.angle_per_value * space.unit).ravel() for system in systems]
        self.has_squares = all(isinstance(kernel, UnitaryKernel) for kernel in self.kernels)
        # Whether the exact limit may be out of reach for all that the user has done right.
        self.restricted = not self.has_squares or bool(
            space.restricted or len(systems) > 1 or len(self.costs)
        )
        self._choose_rows()
        self._require_memory()

    def region(self) -> Region:
        loose = self.model.size > _LARGEST_FOR_DUAL and not self.has_squares
        return (LooseRegion if loose else Region).of(self.problem)

    def cost_scale(self, cost: Cost) -> float:
        """A cost has no range, so its unit is its value for a typical pulse."""
        space, model = self.space, self.model
        # A constant seed, since the unit must not depend on the call.
        typical = model.random_angles(np.random.default_rng(0)) / model.angle_per_value
        pulses = (space.controls(space.nearest(typical)), space.controls(space.guess))
        first, second = (abs(cost._evaluate(pulse, model.edges)[0]) for pulse in pulses)
        return first or second or 1.0

    def cost_of(self, cost: Cost, controls: Array) -> tuple[float, Array]:
        """Its value, and its gradient by the parameters."""
        value, gradient = cost._evaluate(controls, self.model.edges)
        return value, self.space.gradients((gradient * self.space.unit).reshape(1, -1))[0]

    def scaled_costs(self, controls: Array) -> list[tuple[float, Array]]:
        pairs = (self.cost_of(self._items[k], controls) for k in self.costs)
        scales = self.problem.scales[self.costs]
        return [(0.5 - a / scale, -b / scale) for (a, b), scale in zip(pairs, scales, strict=True)]

    def _choose_rows(self) -> None:
        worst = self.ensemble is not None and self.ensemble.worst_case
        owners, mixing = [], []
        for k, item in enumerate(self._items):
            apart = worst and item.member is None and k not in self.costs
            rows = np.eye(len(self.systems)) if apart else self.problem.mixing[[k]]
            owners += [k] * len(rows)
            mixing += list(rows)
        self.owners, self.mixing = np.array(owners), np.array(mixing)

    def _require_memory(self) -> None:
        size, values = self.model.size, self.model.angle_per_value.size
        rows = len(self.owners)
        if self.has_squares and not self.problem.is_target.all():
            ranks = [min(2 * state.rank, size) for state in self.states]
            rows += size * (
                sum(ranks) + 2 * len(ranks) * sum(self._items[k].U.shape[0] for k in self.gates)
            )
        require_memory(
            8.0 * (3 * rows * values + 3 * min(rows, values) ** 2),
            f"A Jacobian of {rows} residuals by {values} pulse values",
            "Use fewer slots, fewer levels, or a state of lower rank.",
        )


class Point:
    """One evaluated pulse."""

    def __init__(
        self,
        evaluator: Evaluator,
        parameters: Array,
        spread: Callable[..., list[Any]] | None = None,
    ) -> None:
        self._evaluator, self.parameters, self._spread = evaluator, parameters, spread
        self.controls, problem = evaluator.space.controls(parameters), evaluator.problem
        self._angles = [self.controls * s._model.angle_per_value for s in evaluator.systems]
        self.evolutions: list[Any] = [
            kernel(a) for kernel, a in zip(evaluator.kernels, self._angles, strict=True)
        ]
        self._costs = evaluator.scaled_costs(self.controls)
        self._row_jacobian: Array | None = None

        self.members = members = np.empty((len(self.evolutions), len(problem.scales)))
        members[:, evaluator.probed] = np.multiply(
            [e.values for e in self.evolutions], evaluator.factors
        )
        members[:, evaluator.gates] -= 0.5
        members[:, evaluator.costs] = [value for value, _ in self._costs]
        self.rows = self.values = (evaluator.mixing * members.T[evaluator.owners]).sum(axis=1)
        if len(self.rows) > len(problem.scales):
            # The worst member is the lowest, or the farthest from an equation.
            wanted, exact = np.zeros(len(problem.scales)), problem.is_target & ~problem.is_floor
            wanted[problem.is_target] = problem.targets
            merits = np.where(
                exact[evaluator.owners], -abs(self.rows - wanted[evaluator.owners]), self.rows
            )
            order = np.lexsort([merits, evaluator.owners])
            self.values = self.rows[order[np.unique(evaluator.owners, return_index=True)[1]]]

    def residuals(self, squares: Sequence[Squares]) -> list[Array]:
        return [e.residual(part) for e, part in zip(self.evolutions, squares, strict=False)]

    @property
    def row_jacobian(self) -> Array:
        if self._row_jacobian is None:
            self._row_jacobian = self._mixed(self._slopes([None] * len(self.evolutions), True))
        return self._row_jacobian

    def linearised(
        self, squares: Sequence[Squares], with_rows: bool, condense: bool = False
    ) -> tuple[list[Array], list[Array]]:
        """Each member's residual and its Jacobian. ``with_rows`` finds theirs in the same pass."""
        if not squares:
            return [], []
        fresh = with_rows and self._row_jacobian is None
        members, evaluator = self._slopes(squares, fresh, condense), self._evaluator
        if fresh:
            self._row_jacobian = self._mixed(members)
        jacobians = [
            evaluator.space.gradients(np.multiply(part, chain, out=part))
            for (_, part, _), chain in zip(members, evaluator.chains, strict=True)
        ]
        return [member.residual for member in members], jacobians

    def _slopes(self, squares: Sequence[Any], *wanted: bool) -> list[Slopes]:
        if self._spread:
            tasks = zip(self._evaluator.kernels, self._angles, squares, strict=True)
            return self._spread(_slopes_afresh, [(*task, *wanted) for task in tasks])
        return [e.slopes(part, *wanted) for e, part in zip(self.evolutions, squares, strict=True)]

    def _mixed(self, slopes: list[Slopes]) -> Array:
        evaluator = self._evaluator
        rows = np.zeros((len(self.rows), len(self.parameters)))
        for member, (_, _, part) in enumerate(slopes):
            whole = np.zeros((len(self.values), len(self.parameters)))
            whole[evaluator.probed] = evaluator.space.gradients(part * evaluator.chains[member])
            whole[evaluator.probed] *= evaluator.factors[member][:, None]
            for k, (_, gradient) in zip(evaluator.costs, self._costs, strict=True):
                whole[k] = gradient
            rows += evaluator.mixing[:, [member]] * whole[evaluator.owners]
        return rows


def _slopes_afresh(kernel: Any, angles: Array, squares: Any, *wanted: bool) -> Slopes:
    return kernel(angles).slopes(squares, *wanted)
