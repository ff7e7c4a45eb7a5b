"""Rotations that are applied to the final vectors before a gate is scored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, dagger
from .free_angles import FreeAngles


@dataclass(frozen=True, eq=False)
class Frame:
    """The frame that turns with a Hermitian ``generator`` F on the whole space."""

    generator: Array

    def undoing(self, time: float) -> Array:
        """exp(+iFt), which takes a state into the frame."""
        levels, axes = self._eigensystem
        return axes * np.exp(1j * time * levels) @ dagger(axes)

    @cached_property
    def _eigensystem(self) -> tuple[Array, Array]:
        levels, axes = np.linalg.eigh(self.generator)
        return levels, axes


class Calibration(NamedTuple):
    """Free angles that are found first, and then held while a fidelity is differentiated.

    At the best angles, their own change adds nothing to its gradient.

    Attributes
    ----------
    terms
        From the final vectors, each member's coefficients for the ``search``.
    images, levels
        The free rotations have these eigenvectors as rows, and a row of eigenvalues for each angle.
    is_shared
        True if all members get the angles that are best for their mean.
    """

    terms: Callable[[Array], Array]
    search: FreeAngles
    images: Array
    levels: Array
    is_shared: bool

    def undoing(self, angles: Array) -> Array:
        """exp(+i Σ θK), for each row of angles."""
        changes = np.expm1(1j * angles @ self.levels)[:, None]
        return np.eye(self.images.shape[1]) + self.images.T * changes @ self.images.conj()
