"""The Lindblad equation, on density matrices flattened by rows."""

from typing import Self

import numpy as np
from scipy import sparse

from ...core.arrays import Array, dagger
from ...core.memory import require_memory
from .action import ActionStepper, norm_bound
from .kernel import Workload
from .superoperators import TableStepper
from .vectors import Stepper, VectorKernel

_LARGEST_TABULATED = 8


class LindbladTableKernel(VectorKernel):
    """For few levels, whose superoperators can be tabulated."""

    offers_residuals = True

    @classmethod
    def for_workload(cls, workload: Workload) -> Self | None:
        if workload.losses is None or workload.model.size > _LARGEST_TABULATED:
            return None
        kernel = cls(_stepper(workload), workload.inputs)
        read = workload.inputs[: workload.read]
        kernel.hessian_rank = sum(inputs.vectors.size for inputs in read)
        return kernel


class LindbladSeriesKernel(VectorKernel):
    """For more levels: a series that forms no dense superoperator."""

    @classmethod
    def for_workload(cls, workload: Workload) -> Self | None:
        model = workload.model
        if workload.losses is None or model.size <= _LARGEST_TABULATED:
            return None
        require_memory(
            16.0 * model.size**2 * workload.columns * (100 + len(model.widths) ** 0.5),
            f"A Lindblad system of {model.size} levels",
            "Truncate it, or give a gate a smaller subspace.",
        )
        return cls(_stepper(workload), workload.inputs)


def _stepper(workload: Workload) -> Stepper:
    model, size, columns = workload.model, workload.model.size, workload.columns
    one = sparse.eye_array(size)
    generators = [
        -1j * (sparse.kron(g, one) - sparse.kron(one, g.T)) for g in model.sparse_generators
    ]
    loss, dense_jumps = sparse.csr_array((size**2, size**2), dtype=complex), []
    for op in workload.losses or ():
        matrix = sparse.csr_array(op.to("csr").data_as("csr_matrix"))
        if op.issuper:
            # QuTiP stacks columns.
            order = np.arange(size**2).reshape(size, size).T.ravel()
            loss = loss + matrix[order][:, order]
            continue
        decay = matrix.conj().T @ matrix / 2
        loss = loss - sparse.kron(decay, one) - sparse.kron(one, decay.T)
        if size > _LARGEST_TABULATED and matrix.nnz**2 > size**3:
            dense_jumps.append(op.full())
        else:
            loss = loss + sparse.kron(matrix, matrix.conj())
    rate = norm_bound(loss) or 1 / model.widths.sum()
    generators = [sparse.csr_array(g) for g in (*generators, loss / rate)]
    given = np.vstack([model.given, rate * model.widths])
    if size <= _LARGEST_TABULATED:
        return TableStepper(np.array([1j * g.toarray() for g in generators]), given)
    jumps = _Jumps(np.array(dense_jumps) / np.sqrt(rate))
    return ActionStepper(generators, given, columns, (jumps, jumps.norm) if dense_jumps else None)


class _Jumps:
    """ρ → Σ c ρ c†, for operators whose superoperator would be dense."""

    def __init__(self, operators: Array) -> None:
        self._operators = operators
        self.norm = float(sum(np.linalg.norm(op, 2) ** 2 for op in operators))

    def __call__(self, vectors: Array, adjoint: bool) -> Array:
        operators = dagger(self._operators) if adjoint else self._operators
        matrices = vectors.T.reshape(-1, 1, *operators.shape[1:])
        return (operators @ matrices @ dagger(operators)).sum(axis=1).reshape(len(matrices), -1).T
