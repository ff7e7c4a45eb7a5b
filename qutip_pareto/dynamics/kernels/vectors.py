"""Kernels that carry only the vectors that the values need, forward and then back."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, Self

import numpy as np

from ...core.arrays import Array
from ...core.operators import SMALL
from ...objectives.readouts import Inputs, Residual
from ...optimize.slots import SlotMatrix
from .action import ActionStepper
from .kernel import Costates, Evolution, Expansion, Jacobians, Kernel, Workload


class Sweep(Protocol):
    """The vectors after all slots, as columns."""

    final: Array

    def backward(self, costates: Array, sources: Array) -> Array:
        """The derivatives of Re ⟨costates[:, c], final[:, sources[c]]⟩, shape (c, controls, K)."""


class Stepper(Protocol):
    seconds: float

    def __call__(self, angles: Array, vectors: Array) -> Sweep: ...


class VectorKernel(Kernel):
    def __init__(self, stepper: Stepper, inputs: Sequence[Inputs]) -> None:
        self._stepper, self.seconds = stepper, stepper.seconds
        self._vectors = np.vstack([part.vectors for part in inputs]).T.astype(complex, order="C")
        ends = np.cumsum([len(part.vectors) for part in inputs])
        self._places = dict(zip(inputs, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))

    def __call__(self, angles: Array) -> "VectorEvolution":
        return VectorEvolution(self._places, self._stepper(angles, self._vectors))


class KetKernel(VectorKernel):
    """For large sparse closed systems. A small one's whole propagator is cheap, and offers more."""

    @classmethod
    def for_workload(cls, workload: Workload) -> Self | None:
        model = workload.model
        if workload.losses is not None or model.size <= SMALL:
            return None
        generators = [-1j * generator for generator in model.sparse_generators]
        return cls(ActionStepper(generators, model.given, workload.columns), workload.inputs)


class VectorEvolution(Evolution):
    def __init__(self, places: dict[Inputs, Array], sweep: Sweep) -> None:
        self._places, self._sweep = places, sweep

    def final(self, inputs: Inputs) -> Array:
        return self._sweep.final.T[self._places[inputs]]

    def jacobians(
        self, costates: Sequence[Costates], residuals: Sequence[Residual], condense: bool
    ) -> Jacobians:
        values = [residual(self.final(residual.inputs)) for residual in residuals]
        parts = [
            Costates(residual.inputs, residual.costates(np.eye(len(rows))))
            for residual, rows in zip(residuals, values, strict=True)
        ]
        parts += costates
        columns = np.hstack([g.reshape(-1, g.shape[-1]).T for _, g in parts])
        sources = [self._places[inputs] for inputs, gradients in parts for _ in gradients]
        slopes = self._sweep.backward(np.ascontiguousarray(columns), np.concatenate(sources))
        firsts = np.cumsum([0, *map(len, sources[:-1])])
        rows = np.add.reduceat(slopes, firsts).reshape(len(sources), -1)
        residual = np.concatenate([np.empty(0), *values])
        return Jacobians(residual, rows[: len(residual)], rows[len(residual) :])

    def hessian(self, expansions: Sequence[Expansion]) -> list[SlotMatrix]:
        terms = []
        for inputs in dict.fromkeys(part.inputs for part in expansions):
            own = [part for part in expansions if part.inputs is inputs]
            curvatures = [part.curvature for part in own if part.curvature is not None]
            costate = np.sum([part.costate for part in own], axis=0)
            curvature = partial(_summed, curvatures) if curvatures else None
            terms += self._sweep.hessian(costate.T, self._places[inputs], curvature)  # type: ignore[attr-defined]
        return terms


def _summed(functions: Sequence[Callable[[Array], Array]], changes: Array) -> Array:
    return np.sum([function(changes) for function in functions], axis=0)
