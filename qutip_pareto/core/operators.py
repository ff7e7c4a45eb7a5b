"""Checks that turn a caller's Qobjs into matrices. Every error names the argument."""

from numbers import Number
from typing import Any

import numpy as np
from qutip import Qobj, QobjEvo, to_choi
from qutip.core import data
from qutip.core.dimensions import Dimensions
from scipy import sparse
from scipy.sparse.linalg import eigsh

from .arrays import Array
from .checks import ROUNDING, require_instance
from .memory import require_memory

# Up to this many levels, matrices are dense whatever their format.
SMALL = 64
# Beyond this many, the solvers form no square array for a ket.
LARGE = 256
_NEARLY_UNITARY = 2e-3
# Work on dense matrices takes about this many copies.
_DENSE_COPIES = 24
_WRAP_AN_ARRAY = "Wrap an array as qutip.Qobj(array, dims=...)."


def as_list_of_qobjs(given: Any) -> Any:
    """An array of Qobjs, as ``eigenstates`` returns it, as a list. Anything else stays as it is."""
    is_array = isinstance(given, np.ndarray) and given.dtype == object and given.ndim == 1
    return list(given) if is_array else given


def finite_matrix(op: object, name: str, keep_sparse: bool = False) -> Any:
    """The matrix of a ``Qobj``: dense, or on request sparse if it is large and stored so."""
    if not isinstance(op, Qobj):
        require_instance(op, name)
        raise TypeError(f"{name} must be a Qobj, but is a {type(op).__name__}. {_how_to_pass(op)}")
    if keep_sparse and op.shape[0] > SMALL and op.dtype in (data.CSR, data.Dia):
        matrix = sparse.csr_array(op.to("csr").data_as("csr_matrix"))
        entries = matrix.data
    else:
        if min(op.shape) > 1:
            require_dense(op.shape[0], name)
        matrix = entries = op.full()
    if not np.isfinite(entries).all():
        raise ValueError(f"{name} has NaN or infinite entries. Check how it was built.")
    return matrix


def require_dense(levels: int, name: str) -> None:
    require_memory(
        16.0 * _DENSE_COPIES * levels**2,
        f"{name}, with its {levels} levels,",
        "Truncate the space, or use kets and sparse operators.",
    )


def hermitian_matrix(
    op: Any,
    name: str,
    remedy: str = "Use its Hermitian part, (op + op.dag()) / 2.",
    rounding: float = ROUNDING,
    keep_sparse: bool = False,
) -> Any:
    """The matrix of a Hermitian operator, with its rounding errors removed."""
    matrix = finite_matrix(op, name, keep_sparse)
    if not op.isoper or op._dims.to_ != op._dims.from_:
        raise ValueError(
            f"{name} must be a square operator, but is of type {op.type!r} with dims {op.dims}."
            + (" For the population of a state, use state.proj()." if op.isket else "")
        )
    skew = (matrix - matrix.conj().T) / 2
    if 2 * abs(skew).max() > rounding * abs(matrix).max():
        raise ValueError(f"{name} is not Hermitian. {remedy}")
    return matrix - skew


def require_space(op: Qobj, name: str, dims: Any, owner: str) -> None:
    """Refuse a state or operator that does not live in the space of the operator ``dims``."""
    if op._dims[0] != dims[0]:
        raise ValueError(
            f"{name} has dims {op.dims}, but {owner} acts on {dims.as_list()[0]}. Build both in "
            "the same space, with qutip.tensor or qutip.Qobj(..., dims=...)."
        )


def require_subsystems(op: object, name: str, dims: Dimensions | None, owner: str) -> None:
    """Refuse a Qobj whose subsystems differ from those of ``dims``. A flat one fits any."""
    if not isinstance(op, Qobj) or dims is None:
        return
    space = op._dims[0].oper[0] if op.issuper else op._dims[0]
    own, wanted = ([n for n in part.as_list() if n > 1] for part in (space, dims[0]))
    if len(own) > 1 and len(wanted) > 1 and own != wanted:
        raise ValueError(
            f"{name} has dims {own}, but {owner} has dims {wanted}, so it would act on the wrong "
            "subsystems. Build both with their factors in the same order."
        )


def unitary_matrix(U: Any, name: str) -> Array:
    """The unitary nearest to a ``Qobj`` or an array that is one up to an ODE solver's error."""
    U = circuit_as_matrix(U, name)
    if isinstance(U, Qobj) and U.issuper:
        U = _unitary_of(U, name)
    try:
        op = U if isinstance(U, Qobj) else Qobj(np.array(U, dtype=complex))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a Qobj or a matrix, but is {U!r:.60}.") from None
    matrix = finite_matrix(op, name)
    if not op.isoper or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise ValueError(
            f"{name} must be a square operator on two or more levels, but is of type "
            f"{op.type!r} with shape {matrix.shape}."
        )
    left, sizes, right = np.linalg.svd(matrix)
    distance = np.abs(sizes - 1).max()
    if distance > _NEARLY_UNITARY:
        raise ValueError(
            f"{name} is not unitary: a singular value is {distance:.2g} away from 1. If it comes "
            "from qutip.propagator, tighten the options atol and rtol."
        )
    return matrix if distance < 1e-14 else left @ right


def operator_dims(U: object) -> Dimensions | None:
    """The dims of a unitary that was given as a Qobj or as its superoperator."""
    if not isinstance(U, Qobj):
        return None
    return U._dims[0].oper if U.issuper else U._dims


def _unitary_of(channel: Qobj, name: str) -> Qobj:
    """The U of ρ → UρU†, up to its phase: the one eigenvector of the Choi matrix."""
    finite_matrix(channel, name)
    weights, vectors = np.linalg.eigh(to_choi(channel).full())
    if np.abs(weights[:-1]).sum() > _NEARLY_UNITARY * weights[-1]:
        raise ValueError(f"{name} is a superoperator that is not unitary. Pass the ideal gate.")
    size = round(len(weights) ** 0.5)
    return Qobj(np.sqrt(weights[-1]) * vectors[:, -1].reshape(size, size).T)


def _how_to_pass(op: object) -> str:
    if conversion := conversion_to_qobj(op):
        return conversion
    parts = list(op) if isinstance(op, list | tuple) else []
    if parts and all(isinstance(part, Qobj) for part in parts):
        return "Pass one of them."
    nested = [item for part in parts for item in (part if isinstance(part, list) else [part])]
    if isinstance(op, QobjEvo) or callable(op) or any(isinstance(item, Qobj) for item in nested):
        return (
            "It cannot depend on time. Give an observable as it is at the final time, op(T). In H, "
            "write [H0, [H1, guess], fixed(H2, coefficient)]. An objective that is a function of "
            "the final state is Functional(f)."
        )
    if isinstance(op, Number):
        return "Multiply an operator by that number, as in 0.1 * qutip.sigmaz()."
    return _WRAP_AN_ARRAY


def conversion_to_qobj(op: object) -> str:
    """How to make a Qobj of an array or of one of Qiskit's operators. Empty for anything else."""
    if isinstance(op, np.ndarray) or sparse.issparse(op):
        return _WRAP_AN_ARRAY
    if _is_of_qiskit(op) and hasattr(op, "to_matrix"):
        return (
            "Convert it with qutip.Qobj(op.to_matrix(), dims=[[2] * op.num_qubits] * 2). Qiskit's "
            "qubit 0 is then the last subsystem."
        )
    return ""


def circuit_as_matrix(U: Any, name: str) -> Any:
    """The matrix of one of Qiskit's circuits, gates or operators. Anything else stays as it is."""
    if not _is_of_qiskit(U):
        return U
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import Operator

    try:
        return Operator(U).data
    except (QiskitError, TypeError) as error:
        raise ValueError(
            f"{name} has no unitary matrix ({error}). Remove its measurements and resets, and "
            "assign its parameters."
        ) from None


def _is_of_qiskit(item: object) -> bool:
    return any(kind.__module__.startswith("qiskit.") for kind in type(item).__mro__)


def spectral_range(matrix: Any) -> tuple[float, float]:
    """The least and the greatest eigenvalue of a Hermitian matrix, dense or sparse."""
    if sparse.issparse(matrix):
        return -float(top_levels(-matrix, 1)[0][0]), float(top_levels(matrix, 1)[0][0])
    levels = np.linalg.eigvalsh(matrix)
    return float(levels[0]), float(levels[-1])


def top_levels(matrix: Any, count: int) -> tuple[Array, Array]:
    """The few greatest eigenvalues of a large Hermitian matrix, descending, and their vectors."""
    matrix = sparse.csr_array(matrix)
    diagonal = matrix.diagonal().real
    if matrix.count_nonzero() == np.count_nonzero(diagonal):
        order = np.argsort(-diagonal, kind="stable")[:count]
        return diagonal[order], (np.arange(len(diagonal))[:, None] == order) + 0j
    # The shift makes all levels positive, as Lanczos's test of convergence is a relative one.
    shift = 2 * abs(matrix).sum(axis=0).max() * sparse.eye_array(len(diagonal))
    # A constant seed gives the same generic vector in every call.
    start = np.random.default_rng(0).normal(size=len(diagonal))
    shifted = matrix + shift if matrix.data.imag.any() else (matrix + shift).real
    found = eigsh(shifted, count, which="LA", v0=start, ncv=min(len(start), 60), tol=1e-14)[1]
    frame = np.linalg.qr(found + 0j).Q
    levels, turn = np.linalg.eigh(frame.conj().T @ (matrix @ frame))
    return levels[::-1], frame @ turn[:, ::-1]
