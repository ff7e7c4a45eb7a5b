"""Run a result as circuits, and see whether its values come out."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.checks import Seed
from ..objectives.collection import Objectives
from ..storage.files import PathLike
from .backends import Backend
from .claims import Subject
from .experiment import VerificationExperiment
from .report import VerificationReport


def verify(
    result: Subject,
    backend: Backend = None,
    shots: int = 4000,
    seed: Seed = None,
    *,
    propagator: Qobj | ArrayLike | None = None,
    observables: Objectives | None = None,
    mitigate: bool = False,
    discard_leaked: bool = False,
    direct: bool = False,
    tolerance: float | None = None,
    tomography: bool = True,
    precision: float | None = None,
    initial_layout: Sequence[int] | None = None,
    zne: bool = False,
    checkpoint: PathLike | None = None,
) -> VerificationReport:
    """Prepare the initial state, apply the propagator, and measure whether the values come out.

    A gate is applied to the d (d + 1) MUB states of its subspace, which determine its fidelity.
    Objectives that are neither observables nor gates are left out.

    Parameters
    ----------
    result : MOTCResult, ParetoFront, KinematicFront or Qobj
        With a state, ``propagator`` and ``observables`` are needed too. Each member of an
        ensemble is checked against its own values.
    backend : BackendV2 or SamplerV2, optional
        The circuits are transpiled for it. An ``IBMBackend`` runs through IBM's sampler. The
        default is Qiskit's ``StatevectorSampler``.
    shots : int, default: 4000
        For each circuit. With tomography, there are 2ⁿ + 1 for each component of the initial
        state. On a noisy device, the Pauli frames of a circuit share them.
    seed : int or numpy.random.Generator, optional
        For the transpiler and for simulated shots, unless a sampler has its own. The default
        is 0.
    propagator : Qobj, optional
        With a result, it is applied instead of the result's own, and the predictions stay.
    observables : Qobj, list or dict, optional
        With a result, they are checked instead of its objectives.
    mitigate : bool, default: False
        Calibrate each qubit's readout error, and undo it.
    discard_leaked : bool, default: False
        Give the values within the N levels, as if leaked shots were discarded. Otherwise such
        a shot counts as zero.
    direct : bool, default: False
        Prepare the final state without the propagator, which takes far fewer gates.
    tolerance : float, optional
        For :func:`propagator_circuit`. On a noisy backend, the default is the shortest circuit
        whose error is far below the shot noise.
    tomography : bool, default: True
        Measure all MUBs of the register, which gives the state. Otherwise only the bases that the
        observables need are measured.
    precision : float, optional
        The standard error wanted of every value, in its own units. It replaces ``shots``, and
        gives each circuit as many as its weight calls for.
    initial_layout : list of int, optional
        The device's qubits to use. By default they are those with the least errors.
    zne : bool, default: False
        Also run each circuit with its two-qubit gates repeated three and five times, and
        extrapolate to zero noise. It needs the extra ``zne``.
    checkpoint : str or path, optional
        A file that gets the id of each job before the wait for it begins, and its counts as they
        come. The same call in a new process fetches those jobs, and sends only the others.

    Returns
    -------
    VerificationReport

    See Also
    --------
    VerificationExperiment : tells the cost before anything is sent.

    Examples
    --------
    >>> import qutip
    >>> U, n = qutip.rand_unitary(3, seed=1), qutip.num(3)
    >>> verify(qutip.basis(3, 0), propagator=U, observables={"n": n}).success
    True
    """
    experiment = VerificationExperiment(
        result,
        backend,
        propagator=propagator,
        observables=observables,
        mitigate=mitigate,
        direct=direct,
        tolerance=tolerance,
        seed=seed,
        shots=shots,
        tomography=tomography,
        precision=precision,
        initial_layout=initial_layout,
        zne=zne,
    )
    return experiment.run(discard_leaked=discard_leaked, checkpoint=checkpoint)
