"""What a result keeps of each Noise: its filter function, and how far second order holds."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...dynamics.model import Model
from ...dynamics.signal import Signal
from ...objectives import Noise, ParetoObjective
from ...objectives.readouts import Readouts, Samples
from ..problem.evaluation import Evaluation

# Second order is trusted while the next is below this share of it.
_TRUSTED_SHARE = 0.2
# Interpolation errs by about a third of what doubling the samples' spacing changes.
_MOST_CHANGE = 0.03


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
        """A sentence if the next order is not small, and otherwise nothing."""
        if self.next_order <= _TRUSTED_SHARE * self.second_order:
            return ""
        return (
            f"The noise of {self.label} is too strong for second order, which gives "
            f"{self.second_order:.2g}: the next order is about {self.next_order:.1g}. Check the "
            "pulse on sampled noise, or write the slow part as an Ensemble."
        )


def filter_functions(point: Evaluation) -> Iterator[FilterFunction]:
    objectives = point.problem.all_objectives
    for label, item in zip(objectives.labels, objectives, strict=True):
        if isinstance(noise := item._quantity, Noise):
            each = [_of_member(point, noise, k) for k in range(len(point.problem.model))]
            concerned = each if item.member is None else [each[item.member]]
            _, *orders = max(concerned, key=lambda own: own[2] - _TRUSTED_SHARE * own[1])
            values = np.array([own[0] for own in each])
            yield FilterFunction(label, noise.omega, noise.spectrum, values, *orders)


def coarse_spectra(
    model: Model, played: Samples | Signal, objectives: ParetoObjective
) -> Iterator[str]:
    """A sentence for each Noise whose array of samples is too coarse to tell its value."""
    zeros = np.zeros((len(model), len(objectives)))
    for row, item in enumerate(objectives):
        noise = item._quantity
        if not isinstance(noise, Noise) or not (halves := noise._on_half_the_samples()):
            continue
        values = []
        for own in (noise, *halves):
            items = [own if k == row else other for k, other in enumerate(objectives)]
            values.append(
                model.evaluate(played, objectives._with_items(items)).values(zeros)[:, row]
            )
        change = np.abs(np.array(values[1:]) / values[0].clip(np.finfo(float).tiny) - 1).max()
        if change > _MOST_CHANGE:
            yield (
                f"The spectrum of {objectives.labels[row]} has too few samples to give its value "
                f"to 1%: without every second one, that changes by {change:.0%}. Pass more "
                "frequencies where the spectrum bends, or pass it as a function."
            )


def _of_member(point: Evaluation, noise: Noise, member: int) -> tuple[Array, float, float]:
    """Its filter function, and its second and next order."""
    model = point.problem.stepped
    setting = model.settings[member]
    resolved = noise._filter_readout(setting)
    own = noise._readout(setting)
    samples = point.propagated.samples
    readouts = Readouts(setting, [], {}).plus(0, resolved).plus(1, own)
    batches = model.batches([(np.array([member]), readouts)], samples.stretch is not None)
    (evolution,) = model.evaluate(samples, batches).evolutions
    final = evolution.final(own.inputs)[0]
    values = resolved.by_frequency(evolution.final(resolved.inputs))[0]
    return (
        values,
        float(own.values(final)[0]),
        own.next_order(final, partial(evolution.path, own.inputs)),
    )
