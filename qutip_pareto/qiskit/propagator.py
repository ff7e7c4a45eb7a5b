"""A propagator as a circuit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator
from qiskit.synthesis import qs_decomposition
from qutip import Qobj

from ..core.arrays import Array
from ..core.checks import Seed, random_generator, real_number
from ..core.operators import unitary_matrix
from ..core.threads import small_matrix_threads
from ..measurement.stabilizers import Pairs
from .coupling import all_pairs, on_pairs
from .embedding import padded, qubit_count
from .fitting import Fitter
from .gates import Gates, cx_count, first_exact
from .shannon import Shannon


def propagator_circuit(
    U: Qobj | ArrayLike, tolerance: float | None = None, *, seed: Seed = None
) -> QuantumCircuit:
    """A circuit of ``u3`` and ``cx`` gates for a propagator on up to 64 levels.

    Parameters
    ----------
    U : Qobj or array_like
        A matrix that is nearly unitary is replaced by the nearest unitary.
    tolerance : float, optional
        The infidelity ``1 − |Tr(U†V)|²/N²`` that the circuit V may have on the N levels. The
        result is then the shortest circuit found, and acts freely on the unused levels.
        Without it, the circuit is exact to 1e-10 with its global phase, and leaves them alone.
    seed : int or numpy.random.Generator, optional
        For the search within a tolerance. The default is 0.

    Returns
    -------
    QuantumCircuit
        Its ``metadata`` holds the counts ``"cx"``, ``"u3"`` and ``"depth"``, the
        ``"infidelity"``, and the ``"error"`` in the operator norm.

    Examples
    --------
    >>> import qutip
    >>> propagator_circuit(qutip.rand_unitary(7, seed=1)).metadata["cx"]
    19
    """
    matrix = unitary_matrix(U, "U")
    rng = random_generator(seed)
    qubit_count(len(matrix), "U")
    allowed = read_tolerance(tolerance)
    with small_matrix_threads(len(matrix)):
        whole = padded(matrix, 1.0)
        circuit = first_exact(lambda undo: _decompositions(undo @ whole), whole)
    if allowed:
        circuit = shortened(circuit, len(matrix), all_pairs(circuit.num_qubits), allowed, rng)
    circuit.name = "propagator"
    return circuit


def read_tolerance(tolerance: float | None) -> float:
    allowed = 0.0 if tolerance is None else real_number(tolerance, "tolerance")
    if not 0 <= allowed < 1:
        raise ValueError(f"tolerance must be an infidelity from 0 to below 1, but is {allowed:g}.")
    return allowed


def shortened(
    exact: QuantumCircuit, levels: int, pairs: Pairs, tolerance: float, rng: np.random.Generator
) -> QuantumCircuit:
    """The shortest circuit found on these pairs that does the same to the first levels."""
    best = on_pairs(exact, pairs)
    if not cx_count(best):
        return best
    with small_matrix_threads(2**exact.num_qubits):
        columns = Operator(exact).data[:, :levels]
        fitted = Fitter(columns, pairs, tolerance, rng).shortest(cx_count(best))
    return fitted if fitted is not None and fitted.metadata["infidelity"] <= tolerance else best


def _decompositions(unitary: Array) -> Iterator[Gates]:
    """Qiskit's first, since it is shorter for gates with a structure."""
    qubits = qubit_count(len(unitary))
    gates = Gates(qubits)
    if qubits == 1:
        gates.single(0, unitary)
        yield gates
        return
    try:
        circuit = qs_decomposition(np.ascontiguousarray(unitary))
    except QiskitError:
        circuit = None
    if circuit is not None and cx_count(circuit) <= (22 * 4**qubits - 72 * 2**qubits + 80) // 48:
        gates.extend(circuit)
        yield gates
    yield Shannon(unitary)
