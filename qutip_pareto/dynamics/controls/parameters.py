"""The optimiser's vector, as named blocks with limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array

# The block of a free T. Its value is the *stretch*: T divided by the length of tlist.
DURATION = "duration"


def static_key(name: str | None) -> str:
    """The name of a static term's block. Its prefix keeps it apart from the duration's."""
    return f"coefficient of {name}"


@dataclass(frozen=True, eq=False)
class Block:
    """One number or one array that is optimised. Equal limits pin it.

    The optimiser sees its value divided by ``unit``, which should be a change that turns the state
    by about a radian.
    """

    name: str
    guess: ArrayLike
    low: ArrayLike = -np.inf
    high: ArrayLike = np.inf
    unit: ArrayLike = 1.0


class Parameters:
    """The blocks that describe the pulse, followed by ``scalars`` that hold for all times.

    A free duration is the last scalar. The arrays ``guess``, ``low``, ``high`` and ``units`` have
    one entry for each parameter, in the user's units.
    """

    def __init__(self, blocks: Sequence[Block], scalars: Sequence[Block] = ()) -> None:
        self.blocks = tuple(blocks)
        self.scalars = tuple(scalars)
        self.guess = self._joined("guess")
        self.low = self._joined("low")
        self.high = self._joined("high")
        self.units = self._joined("unit")
        self._places: dict[str, Array] = {}
        first = 0
        for block in self.blocks:
            self._places[block.name] = first + np.arange(np.size(block.guess)).reshape(
                np.shape(block.guess)
            )
            first += np.size(block.guess)

    @property
    def size(self) -> int:
        return len(self.guess)

    @property
    def stretches(self) -> tuple[float, float] | None:
        """The least and the greatest stretch, if the duration is free."""
        if not self.scalars or self.scalars[-1].name != DURATION:
            return None
        return float(self.low[-1]), float(self.high[-1])

    def scalar_values(self, stretch: float | None) -> Array:
        """The guess of each scalar, with any other stretch. All are within their limits."""
        own = slice(self.size - len(self.scalars), None)
        values = self.guess[own].copy()
        if stretch and self.stretches:
            values[-1] = stretch
        return values.clip(self.low[own], self.high[own])

    def named(self, values: Array) -> dict[str, Any]:
        """The blocks of the pulse by name, from a flat array. A single number is a float."""
        return {
            name: values[places] if places.ndim else float(values[places])
            for name, places in self._places.items()
        }

    def flat(self, named: Any) -> Array | None:
        """The inverse of ``named``. None if the names or the shapes are those of other blocks."""
        shapes = {name: places.shape for name, places in self._places.items()}
        if not isinstance(named, Mapping) or shapes != {k: np.shape(v) for k, v in named.items()}:
            return None
        return np.concatenate([np.ravel(named[name]) for name in shapes])

    def _joined(self, field: str) -> Array:
        blocks = (*self.blocks, *self.scalars)
        parts = [np.broadcast_to(getattr(own, field), np.shape(own.guess)) for own in blocks]
        return np.concatenate([part.ravel() for part in parts], dtype=float)
