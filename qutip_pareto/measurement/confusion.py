"""Readout errors: a confusion matrix, given or measured."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.checks import real_array

# A readout that keeps less than this of the difference between two states is blind.
LEAST_CONTRAST = 0.05
# Chances that are typed with three digits add up to one within this.
_ROUNDING = 2e-3


@dataclass(frozen=True)
class Confusion:
    """``matrix[i, j]`` is the chance of reading i when it is j.

    If it was measured, row s of ``counts`` came from the true chances in row s of ``prepared``.
    """

    matrix: Array
    counts: Array | None = None
    prepared: Array | None = None

    def __post_init__(self) -> None:
        if np.linalg.norm(self.matrix, -2) < LEAST_CONTRAST:
            raise ValueError(
                "readout can hardly tell some outcomes apart, so its errors cannot be undone. "
                f"Improve it, or check the matrix {self.matrix.round(3).tolist()}."
            )

    @classmethod
    def given(cls, readout: Any, levels: int) -> "Confusion":
        return cls(read_confusion(readout, levels))

    @classmethod
    def measured(cls, counts: Array, prepared: Array) -> "Confusion":
        if not counts.any(axis=1).all():
            raise ValueError("counts has an empty row. Every basis of the calibration needs shots.")
        frequencies = counts / counts.sum(axis=1, keepdims=True)
        return cls(np.linalg.solve(prepared, frequencies).T, counts, prepared)

    def corrected(self, coefficients: Array) -> Array:
        """From coefficients of the true outcomes to those of the outcomes as they are read."""
        return coefficients @ np.linalg.inv(self.matrix)

    def leverage(self, coefficients: Array, counts: Array) -> Array:
        """The derivatives of corrected values by the frequencies of the calibration, up to sign."""
        frequencies = counts / counts.sum(axis=1, keepdims=True)
        shares = frequencies @ np.linalg.inv(self.prepared @ self.matrix.T)
        return np.einsum("kri,rs->ksi", self.corrected(coefficients), shares)


def read_confusion(readout: Any, levels: int) -> Array:
    matrix = real_array(readout, "readout").copy()
    if matrix.shape != (levels, levels):
        raise ValueError(f"readout must have shape {(levels, levels)}, but has {matrix.shape}.")
    sums = matrix.sum(axis=0)
    if matrix.min() < 0 or np.abs(sums - 1).max() > _ROUNDING:
        turned = " Transpose it." * bool(np.allclose(matrix.sum(axis=1), 1) and matrix.min() >= 0)
        raise ValueError(
            "readout[i, j] is the chance of reading i when it is j, so each column must have no "
            f"negative entry and add up to 1. Their sums are {sums.round(4).tolist()}.{turned}"
        )
    return matrix / sums
