"""The circuits of a verification, kept together with what is needed to read their counts."""

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qutip import Qobj

from ..core.checks import Seed, random_generator
from ..core.threads import small_matrix_threads
from ..measurement.counts import Counts, read_counts
from ..objectives.collection import Objectives
from .analysis import analyse
from .backends import Backend, device_of, measured_qubits, transpiled
from .claims import Claim, Subject, is_front, read_claims
from .mubs import mub_circuits
from .propagator import propagator_circuit
from .readout import Readout, calibration_circuits
from .report import VerificationReport, make_report
from .states import state_circuits


class VerificationExperiment:
    """The two halves of :func:`verify`, for jobs that wait in a queue.

    The arguments are those of :func:`verify`. The object can be pickled, and the same
    arguments build the same circuits again.

    Attributes
    ----------
    circuits : list of QuantumCircuit
        Transpiled for the backend. Run them all, with equal shots.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qiskit.primitives import StatevectorSampler
    >>> X, Z = qutip.sigmax(), qutip.sigmaz()
    >>> experiment = VerificationExperiment(qutip.basis(2, 0), propagator=X, observables=Z)
    >>> job = StatevectorSampler(seed=np.random.default_rng(1)).run(experiment.circuits)
    >>> experiment.analyze(job.result()).values
    array([-1.])
    """

    def __init__(
        self,
        result: Subject,
        backend: Backend = None,
        *,
        propagator: Qobj | ArrayLike | None = None,
        observables: Objectives | None = None,
        mitigate: bool = False,
        direct: bool = False,
        tolerance: float | None = None,
        seed: Seed = None,
    ) -> None:
        if direct and tolerance is not None:
            raise ValueError("tolerance shortens the propagator, which direct=True leaves out.")
        device, rng = device_of(backend), random_generator(seed)
        self._claims = read_claims(result, propagator, observables, direct)
        self._is_front = is_front(result)
        self._weights, self._groups = [], []
        for claim in self._claims:
            weights, circuits = _circuits(claim, tolerance, rng)
            self._weights.append(np.array(weights))
            self._groups.append(transpiled(circuits, device, rng))
        self._readers = [np.array([*map(measured_qubits, group)]) for group in self._groups]
        self._calibration = []
        if mitigate:
            width = self._groups[0][0].num_qubits
            self._calibration = calibration_circuits(np.vstack(self._readers), width, device)
        self.circuits = [c for group in [*self._groups, self._calibration] for c in group]

    def analyze(self, counts: Counts, *, discard_leaked: bool = False) -> VerificationReport:
        """Compare the measured values with the predicted ones.

        Parameters
        ----------
        counts : PrimitiveResult, or list of dicts or arrays
            One entry for each of ``circuits``, in their order.
        discard_leaked : bool, default: False
            As for :func:`verify`.
        """
        sizes = [len(group) for group in self._groups]
        outcomes = 2 ** self._readers[0].shape[1]
        tallies = read_counts(counts, sum(sizes) + len(self._calibration), outcomes)
        if not tallies.any(axis=1).all():
            empty = tallies.sum(axis=1).argmin()
            raise ValueError(f"counts[{empty}] is empty. Every circuit needs shots.")
        *parts, calibration = np.split(tallies, np.cumsum(sizes))
        readout = Readout(self._calibration, calibration) if self._calibration else None
        with small_matrix_threads(outcomes):
            findings = [
                analyse(*point, readout, discard_leaked)
                for point in zip(self._claims, self._weights, parts, self._readers, strict=True)
            ]
        stats = _gate_counts([circuit for group in self._groups for circuit in group])
        stats |= {"circuits": len(tallies), "shots": int(tallies.sum())}
        return make_report(self._claims, findings, stats, self._is_front)

    def __repr__(self) -> str:
        return (
            f"<VerificationExperiment: points={len(self._claims)}, circuits={len(self.circuits)}>"
        )


def _circuits(
    claim: Claim, tolerance: float | None, rng: np.random.Generator
) -> tuple[list[float], list[QuantumCircuit]]:
    mixture, endings = state_circuits(claim.start), mub_circuits(len(claim.final))
    if claim.propagator is not None:
        evolution = propagator_circuit(claim.propagator, tolerance, seed=rng)
        mixture = [(weight, start.compose(evolution)) for weight, start in mixture]
    circuits = []
    for component, (_, body) in enumerate(mixture):
        for ending in endings:
            circuit = ending.compose(body, front=True)
            circuit.name = f"component_{component}_{ending.name}"
            circuit.metadata = {"component": component, "basis": ending.metadata["basis"]}
            circuits.append(circuit)
    return [weight for weight, _ in mixture], circuits


def _gate_counts(circuits: list[QuantumCircuit]) -> dict[str, int]:
    """The most that any one circuit has."""
    pairs = [circuit.num_nonlocal_gates() for circuit in circuits]
    singles = [c.size() - c.num_clbits - two for c, two in zip(circuits, pairs, strict=True)]
    return {
        "two-qubit gates": max(pairs),
        "one-qubit gates": max(singles),
        "depth": max(circuit.depth() for circuit in circuits),
    }
