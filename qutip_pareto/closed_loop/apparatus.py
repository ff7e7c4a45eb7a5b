"""A simulated laboratory, to try a closed loop on."""

from dataclasses import replace

from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array
from ..core.checks import Seed, random_generator, real_number
from ..core.coefficients import Args
from ..core.state import read_state, unstacked
from ..dynamics import ControlSystem
from ..dynamics.terms import Collapse, Hamiltonian, Terms, read_terms
from ..measurement import MeasurementPlan
from ..measurement.confusion import read_confusion


def require_countable(terms: Terms, rho0: Qobj | None) -> None:
    """Refuse a system whose outcomes have no probabilities that sum to one."""
    if terms.decay is not None:
        raise ValueError(
            "H has a drift that decays, but counts are shares of the shots that arrive. Add a sink "
            "level, and pass the decay into it as c_ops."
        )
    if rho0 is not None:
        read_state(rho0, "rho0", thin=True)


class SimulatedApparatus:
    """An experiment for :meth:`ClosedLoop.run`, with shot noise, field noise and hidden errors.

    Parameters
    ----------
    H, rho0, tlist, c_ops, args
        The true system. Its guesses play no part.
    drift_factor, drive_factor : float, default: 1
        Factors on the constant terms and on the controls.
    field_noise : float, default: 0
        The relative standard deviation of each control's strength, from pulse to pulse.
    seed : int or numpy.random.Generator, optional
        For the shots and the field noise.
    readout : array_like of shape (N, N), optional
        ``readout[i, j]`` is the chance of reading i when it is j.
    """

    _readout: Array | None = None

    def __init__(
        self,
        H: Hamiltonian,
        rho0: Qobj,
        tlist: ArrayLike,
        c_ops: Collapse = None,
        *,
        drift_factor: float = 1.0,
        drive_factor: float = 1.0,
        field_noise: float = 0.0,
        args: Args = None,
        seed: Seed = None,
        readout: ArrayLike | None = None,
    ) -> None:
        terms = read_terms(H).unguessed()
        require_countable(terms, rho0)
        drift, drive = (
            real_number(drift_factor, "drift_factor"),
            real_number(drive_factor, "drive_factor"),
        )
        terms = replace(
            terms.driven_by(drive),
            constant=tuple(term.times(drift) for term in terms.constant),
        )
        self._system = ControlSystem(terms, tlist, c_ops, args=args)
        self._system._read_state(rho0)
        self._rho0, self._rng = unstacked(rho0).copy(), random_generator(seed)
        self._noise = real_number(field_noise, "field_noise")
        if readout is not None:
            self._readout = read_confusion(readout, self._system._model.size)

    def state(self, controls: ArrayLike) -> Qobj:
        """The true final state without noise, which no real laboratory would tell.

        Parameters
        ----------
        controls : array_like, shape (controls, K)
            The pulse.

        Returns
        -------
        Qobj
        """
        evolution, start = self._system.propagator(controls), self._rho0
        if evolution.issuper:
            return evolution(start)
        return evolution @ start if start.isket else evolution @ start @ evolution.dag()

    def __call__(self, controls: ArrayLike, plan: MeasurementPlan) -> Array:
        """Counts for ``plan.bases``, with ``plan.shots`` each.

        Parameters
        ----------
        controls : array_like, shape (controls, K)
            The pulse.
        plan : MeasurementPlan
            What to measure after it.

        Returns
        -------
        ndarray, shape (bases, N)
        """
        pulse = self._system._pulse(controls)
        jitter = 1 + self._noise * self._rng.normal(size=(len(pulse), 1))
        counts = plan.simulate(self.state(jitter * pulse), seed=self._rng)
        if self._readout is None:
            return counts
        return self._rng.multinomial(counts, self._readout.T).sum(axis=1)
