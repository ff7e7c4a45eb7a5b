"""Run a result as circuits, and see whether its values come out."""

from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.checks import Seed, random_generator, whole_number
from ..objectives.collection import Objectives
from .backends import Backend, sampler_for
from .claims import Subject
from .experiment import VerificationExperiment
from .report import VerificationReport

# Samplers keep every shot.
_MOST_SHOTS = 100_000_000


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
) -> VerificationReport:
    """Prepare the initial state, apply the propagator, and measure the register's MUBs.

    Parameters
    ----------
    result : MOTCResult, ParetoFront, KinematicFront or Qobj
        With a state, ``propagator`` and ``observables`` are needed too.
    backend : BackendV2 or SamplerV2, optional
        The circuits are transpiled for it. The default is Qiskit's ``StatevectorSampler``.
    shots : int, default: 4000
        For each circuit. There are 2ⁿ + 1 for each component of the initial state.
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
        For :func:`propagator_circuit`.

    Examples
    --------
    >>> import qutip
    >>> U, n = qutip.rand_unitary(3, seed=1), qutip.num(3)
    >>> verify(qutip.basis(3, 0), propagator=U, observables={"n": n}).success
    True
    """
    shots, rng = whole_number(shots, "shots", 2, _MOST_SHOTS), random_generator(seed)
    experiment = VerificationExperiment(
        result,
        backend,
        propagator=propagator,
        observables=observables,
        mitigate=mitigate,
        direct=direct,
        tolerance=tolerance,
        seed=rng,
    )
    counts = sampler_for(backend, rng).run(experiment.circuits, shots=shots).result()
    return experiment.analyze(counts, discard_leaked=discard_leaked)
