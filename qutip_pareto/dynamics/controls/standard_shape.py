"""A shape of one drive, whose default guesses follow from the system that it drives."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Array
from ...core.checks import Controls, read_controls, real_number
from ..kernels.model import SlotModel
from ..quadratures import drives_of
from .shape import Shape


class Default(NamedTuple):
    """The guess of a parameter, and the range in which the formula has its meaning."""

    guess: float
    low: float | None = None
    high: float | None = None


# From the duration, and the Rabi frequency of a control of one.
Defaults: TypeAlias = Callable[[float, float], dict[str, Default]]


class StandardShape(Shape):
    """``f`` gives one row, or two quadratures. Any other controls of a system stay at zero."""

    def __init__(
        self,
        f: Callable[..., Any],
        defaults: Defaults,
        guess: Mapping[str, float | None],
        bounds: Mapping[str, Any] | None,
        controls: Controls,
    ) -> None:
        self._defaults = defaults
        self._given = {
            name: real_number(own, name) for name, own in guess.items() if own is not None
        }
        self._bounds = bounds
        super().__init__(f, dict.fromkeys(guess, 1.0) | self._given, bounds)
        count = len(f(np.zeros(1), 1.0, **dict.fromkeys(guess, 1.0)))
        self._controls = read_controls(controls) or tuple(range(count))
        if len(self._controls) != count:
            raise ValueError(f"controls must list {count} for this shape, but is {controls}.")

    def _for_system(self, model: SlotModel) -> Shape:
        count = len(model.terms.controls)
        if max(self._controls) >= count:
            raise ValueError(
                f"The shape {self._name} needs the controls {list(self._controls)}, but H has only "
                f"{count}. Give H a pair [operator, guess] for each quadrature of the drive."
            )
        row = self._controls[0]
        # A control that only shifts levels drives no transition.
        of_levels = 2 * model.angle_per_value[row].sum() / model.duration
        rabi_rate = drives_of(model.terms, model.duration).rabi_rates[row] or of_levels
        defaults = self._defaults(model.duration, float(rabi_rate))
        guess = {name: own.guess for name, own in defaults.items()} | self._given
        bounds = {name: (own.low, own.high) for name, own in defaults.items()}
        f = partial(_on_controls, self.f, list(self._controls), count)
        return Shape(f, guess, bounds | dict(self._bounds or {}))

    @property
    def _name(self) -> str:
        return self.f.__name__.strip("_")

    def __reduce__(self) -> tuple[Any, ...]:
        guess = {block.name: self._given.get(block.name) for block in self._blocks}
        return StandardShape, (self.f, self._defaults, guess, self._bounds, self._controls)

    def __repr__(self) -> str:
        return f"shapes.{self._name}({', '.join(f'{k}={v:g}' for k, v in self._given.items())})"


def _on_controls(
    f: Callable[..., Any], rows: list[int], count: int, t: Array, T: float, **parameters: float
) -> Array:
    values = np.zeros((count, len(t)))
    values[rows] = f(t, T, **parameters)
    return values
