"""The error of a fidelity, split into its sources."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...core.display import Summarized, Summary
from ...core.threads import small_matrix_threads
from ...dynamics.evolved import Evolved
from ...dynamics.terms import Term, Terms
from ...pulses.pulse import Drawn
from .noise import FilterFunction
from .replay import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ErrorBudget(Summarized, Mapping[str, float]):
    """The infidelity that each source causes, by its name."""

    def __init__(self, errors: dict[str, float], fidelity: str) -> None:
        self._errors = errors
        self._fidelity = fidelity

    def __getitem__(self, source: str) -> float:
        return self._errors[source]

    def __iter__(self) -> Iterator[str]:
        return iter(self._errors)

    def __len__(self) -> int:
        return len(self._errors)

    def plot(self, ax: Axes | None = None) -> Drawn:
        """Draw a bar for each source. It returns the figure and the axes."""
        from ...plotting.devices import draw_budget

        return draw_budget(self, ax)

    def _summary(self) -> Summary:
        total = sum(self.values())
        rows = [
            (source, f"{error:.2e}", f"{round(100 * error / total)}%" if total else "")
            for source, error in [*self.items(), ("total", total)]
        ]
        return Summary(f"Error budget of {self._fidelity}", [], ("source", "error", "share"), rows)


def budget_of(
    simulation: Simulation, values: Array, noises: Sequence[FilterFunction]
) -> ErrorBudget:
    """Each loss is switched on alone, in the master equation. ``values`` are the reported ones."""
    objectives = simulation.objectives
    row = next((k for k, item in enumerate(objectives) if item._quantity._IS_FIDELITY), None)
    if row is None:
        raise ValueError(
            "A budget splits the error of a fidelity, but the result has no TargetGate or "
            "TargetState. Score its pulse for one with evaluate(H, rho0, result, target, c_ops)."
        )
    fidelity = objectives._part([row])
    shares = _shares(simulation, row, values[row])

    def evolved(source: str | None) -> Evolved:
        terms = [_with_only(own, source) for own in simulation.model.terms]
        model = replace(simulation.model, terms=terms)
        with small_matrix_threads(model.size):
            return model.evaluate(simulation.played, fidelity)

    def error_of(own: Evolved) -> float:
        return float(1 - shares @ own.values(np.zeros((len(shares), 1)))[:, 0])

    closed = evolved(None)
    without_loss = error_of(closed)
    remark = closed.remark("leakage")
    leakage = 0.0 if remark is None else float(shares @ remark[1])
    if getattr(fidelity[0]._quantity, "keep_phase", False):
        # This fidelity is an amplitude, which loses half of what the population does.
        leakage /= 2
    errors = {"coherent": max(without_loss - leakage, 0.0), "leakage": leakage}
    sources = dict.fromkeys(name for terms in simulation.model.terms for name in _losses(terms))
    for name in sources:
        errors[name] = error_of(evolved(name)) - without_loss
    rest = float(1 - values[row] - sum(errors.values()))
    for noise in noises:
        is_taken = noise.label in (*errors, "rest")
        errors[noise.label + " (noise)" * is_taken] = _value_of(noise, simulation, shares)
    return ErrorBudget(errors | {"rest": rest}, objectives.labels[row])


def _shares(simulation: Simulation, row: int, value: float) -> Array:
    """The weight of each member in a reported value. A file does not say if the worst counted."""
    shares = simulation.objectives._mixing(simulation.model.shares)[row]
    each = simulation.member_values[:, row]
    if abs(each.min() - value) < abs(shares @ each - value):
        return np.eye(len(each))[each.argmin()]
    return shares


def _value_of(noise: FilterFunction, simulation: Simulation, shares: Array) -> float:
    labels = simulation.objectives.labels
    if noise.label not in labels:
        return noise.second_order
    return float(shares @ simulation.member_values[:, labels.index(noise.label)])


def _losses(terms: Terms) -> dict[str, Any]:
    """For each source of loss by its name, the parts of the terms that hold it."""
    rated = {loss.position: {"rated": (loss,)} for loss in terms.rated}
    count = len(terms.c_ops) + len(terms.rated)
    others = (position for position in range(count) if position not in rated)
    constant = {k: {"c_ops": (op,)} for k, op in zip(others, terms.c_ops, strict=False)}
    found: dict[str, Any] = {
        f"c_ops[{k}]": parts for k, parts in sorted((constant | rated).items())
    }
    if any(op.norm("max") for op in terms.liouvillians):
        found["dissipator in H"] = {"liouvillians": terms.liouvillians}
    if terms.decay is not None:
        found["decay in H"] = {"constant": terms.constant}
    return found


def _with_only(terms: Terms, source: str | None) -> Terms:
    hermitian = tuple(Term.checked(t.name, (t.op + t.op.dag()) / 2) for t in terms.constant)
    closed = replace(terms, constant=hermitian, c_ops=(), liouvillians=(), rated=())
    return replace(closed, **_losses(terms).get(source or "", {}))
