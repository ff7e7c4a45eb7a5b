"""A simulated laboratory, to try a closed loop on."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array
from ..core.checks import Seed, random_generator, real_number
from ..core.coefficients import Args
from ..core.state import read_state, unstacked
from ..core.threads import small_matrix_threads
from ..dynamics import ControlSystem
from ..dynamics.controls.transfer import Transfer
from ..dynamics.controls.wiring import Wiring
from ..dynamics.model import Model
from ..dynamics.quadratures import drives_of, with_senses
from ..dynamics.signal import Signal
from ..dynamics.terms import Collapse, Hamiltonian, Terms, read_terms
from ..measurement import MeasurementPlan
from ..measurement.confusion import read_confusion
from ..objectives import ParetoObjective
from ..objectives.readouts import Samples
from ..pulses import Pulse
from ..solver.results.other_models import member_values
from ..solver.results.replay import Simulation
from .value_plan import ValuePlan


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
        The true system. Its guesses play no part. For a gate, ``rho0`` may be None, and ``H`` may
        have more levels than the loop's model.
    drift_factor, drive_factor : float, default: 1
        Factors on the constant terms and on the controls.
    field_noise : float, default: 0
        The relative standard deviation of each control's strength, from pulse to pulse.
    seed : int or numpy.random.Generator, optional
        For the shots and the field noise.
    readout : array_like of shape (N, N), optional
        ``readout[i, j]`` is the chance of reading i when it is j.
    transfer : TransferFunction or list, optional
        What truly lies between the generator and the system.
    """

    _readout: Array | None = None
    _transfer: Transfer = None

    def __init__(
        self,
        H: Hamiltonian,
        rho0: Qobj | None,
        tlist: ArrayLike,
        c_ops: Collapse = None,
        *,
        drift_factor: float = 1.0,
        drive_factor: float = 1.0,
        field_noise: float = 0.0,
        args: Args = None,
        seed: Seed = None,
        readout: ArrayLike | None = None,
        transfer: Transfer = None,
    ) -> None:
        terms = read_terms(H).with_statics({}).unguessed()
        if rho0 is not None:
            require_countable(terms, rho0)
        drift = real_number(drift_factor, "drift_factor")
        drive = real_number(drive_factor, "drive_factor")
        terms = replace(
            terms.driven_by(drive),
            constant=tuple(term.times(drift) for term in terms.constant),
        )
        self._system = ControlSystem(terms, tlist, c_ops, args=args)
        if rho0 is not None:
            self._system._read_state(rho0)
        self._rho0 = None if rho0 is None else unstacked(rho0).copy()
        self._rng = random_generator(seed)
        self._transfer = transfer
        if transfer is not None:
            self._played(self._system.guess)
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
        if self._rho0 is None:
            raise ValueError("This apparatus has no rho0, so it has no final state. Pass one.")
        model = self._model
        inputs = model.settings[0].state_inputs
        with small_matrix_threads(model.size):
            evolved = model.evaluate(self._played(self._system._pulse(controls)), inputs)
        (state,) = model.final_states(evolved)
        # A scan over rates gets the same type at a rate of zero.
        terms = self._system._terms
        has_rates = terms.c_ops or terms.liouvillians or terms.rated
        return state.proj() if has_rates and state.isket else state

    def __call__(self, controls: ArrayLike, plan: MeasurementPlan) -> Array | dict[str, Array]:
        """Counts for ``plan.bases``, with ``plan.shots`` each.

        For the plan of a loop with a gate or another objective that is no observable, it gives
        ``"values"`` and ``"errors"``. A fidelity is then the share of so many shots that succeed.

        Parameters
        ----------
        controls : array_like, shape (controls, K)
            The pulse.
        plan : MeasurementPlan
            What to measure after it.

        Returns
        -------
        ndarray of shape (bases, N), or dict
        """
        pulse = self._system._pulse(controls)
        jitter = 1 + self._noise * self._rng.normal(size=(len(pulse), 1))
        if isinstance(plan, ValuePlan):
            costs = plan._costs(Samples(pulse, self._system.times))
            return plan._simulated(self._values(jitter * pulse, plan.observables, costs), self._rng)
        counts = plan.simulate(self.state(jitter * pulse), seed=self._rng)
        if self._readout is None:
            return counts
        return self._rng.multinomial(counts, self._readout.T).sum(axis=1)

    def __getstate__(self) -> dict[str, Any]:
        return {name: own for name, own in vars(self).items() if name not in ("_model", "_wiring")}

    @cached_property
    def _model(self) -> Model:
        return replace(self._system._model, states=(self._rho0,))

    @cached_property
    def _wiring(self) -> Wiring:
        controls, slots = self._system.guess.shape
        duration = self._model.first.duration
        filters = with_senses(self._transfer, lambda: drives_of(self._system._terms, duration))
        return Wiring(filters, controls, duration, slots)

    def _played(self, controls: Array) -> Signal | Samples:
        """What reaches the system."""
        if not self._wiring.has_filters:
            return Samples(controls, self._system.times)
        return Signal.behind(self._wiring, controls, self._system.times)

    def _values(self, controls: Array, objectives: ParetoObjective, costs: Array) -> Array:
        """The true values. The system may have more levels than the objectives were written for."""
        played = self._played(controls)
        signal = played if isinstance(played, Signal) else None
        pulse = Pulse(self._system.times, controls)
        simulation = Simulation(self._model, pulse, signal, 1.0, objectives, costs[None])
        return member_values(simulation, self._model.terms)[0]
