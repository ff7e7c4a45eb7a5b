"""What a result keeps of each Noise: its filter function, and how far second order holds."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.checks import whole_number
from ...core.warnings import warn_caller
from ...dynamics.batch import Batch
from ...objectives import Noise
from ...objectives.objective import Objective
from ...objectives.readouts import Readouts
from ..problem.control_problem import ControlProblem
from .figures import Drawn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Second order is trusted while the next is below this share of it.
_TRUSTED_SHARE = 0.2


class FilterFunction(NamedTuple):
    """``values`` has a row for each member. The two orders are those of the least trusted one."""

    label: str
    omega: Array
    spectrum: Array
    values: Array
    second_order: float
    next_order: float

    @property
    def doubt(self) -> str:
        """For a message."""
        if self.next_order <= _TRUSTED_SHARE * self.second_order:
            return ""
        return (
            f" The noise of {self.label} is too strong for second order, which gives "
            f"{self.second_order:.2g}: the next order is about {self.next_order:.1g}. Check the "
            "pulse on sampled noise, or write the slow part as an Ensemble."
        )


class FilterFigures:
    _filter_functions: tuple[FilterFunction, ...]

    def plot_filter_function(
        self,
        ax: Axes | None = None,
        *,
        objective: Hashable | None = None,
        member: int = 0,
        label: str | None = None,
        time_unit: str | None = None,
    ) -> Drawn:
        """Draw the filter function F(ω) of a :class:`Noise`, over its spectrum S(ω).

        The value of that objective is ∫ S F dω / 2π.

        Parameters
        ----------
        ax, label, time_unit
            As for :meth:`plot_pulse`.
        objective : label, optional
            That of the Noise, or ``"cost"``. The default is the first.
        member : int, default: 0
            The system of an ensemble.

        Returns
        -------
        fig, ax
        """
        from ...plotting.filter_functions import draw_filter_function

        known = {own.label: own for own in self._filter_functions}
        if not known:
            raise ValueError("The result has no Noise. Give one as an objective, or as cost=.")
        names = [*known] if objective is None else [str(objective), f"objective {objective}"]
        chosen = next((known[name] for name in names if name in known), None)
        if chosen is None:
            raise ValueError(f"objective must be one of {list(known)}, but is {objective!r:.40}.")
        values = chosen.values[whole_number(member, "member", 0, len(chosen.values) - 1)]
        return draw_filter_function(chosen.omega, chosen.spectrum, values, label, time_unit, ax)


def filter_functions(
    problem: ControlProblem, cost: Objective | None, parameters: Array
) -> Iterator[FilterFunction]:
    objectives = problem.objectives
    for label, item in (*zip(objectives.labels, objectives, strict=True), ("cost", cost)):
        if item is not None and isinstance(noise := item._quantity, Noise):
            members = range(len(problem.members))
            each = [_of_member(problem, noise, k, parameters) for k in members]
            concerned = each if item.member is None else [each[item.member]]
            _, *orders = max(concerned, key=lambda own: own[2] - _TRUSTED_SHARE * own[1])
            values = np.array([own[0] for own in each])
            yield FilterFunction(label, noise.omega, noise.spectrum, values, *orders)


def warn_if_untrusted(results: Iterable[FilterFigures]) -> None:
    """Once for a whole front."""
    doubts = (own.doubt for result in results for own in result._filter_functions)
    if doubt := next(filter(None, doubts), None):
        warn_caller(doubt.strip())


def _of_member(
    problem: ControlProblem, noise: Noise, member: int, parameters: Array
) -> tuple[Array, float, float]:
    """Its filter function, and its second and next order."""
    setting = problem.members.settings[member]
    resolved = noise._filter_readout(setting)
    own = noise._readout(setting)
    pulse = problem.control_map.pulse(parameters)
    if problem.drive is not None:
        pulse = problem.drive.at(parameters, pulse).pulse
    readouts = Readouts(setting, [], {}).plus(0, resolved).plus(1, own)
    batch = Batch.of(problem.propagated, np.array([member]), readouts, pulse.stretch is not None)
    evolution = batch.evolve(pulse)
    final = evolution.final(own.inputs)[0]
    values = resolved.by_frequency(evolution.final(resolved.inputs))[0]
    return (
        values,
        float(own.values(final)[0]),
        own.next_order(final, partial(evolution.path, own.inputs)),
    )
