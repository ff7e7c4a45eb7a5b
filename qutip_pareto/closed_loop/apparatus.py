"""A simulated laboratory, to try a closed loop on."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array, unpack_hermitian
from ..core.checks import Seed, random_generator, real_number
from ..core.coefficients import Args
from ..core.state import read_state, unstacked
from ..dynamics import ControlSystem
from ..dynamics.controls.transfer import Transfer
from ..dynamics.signal import Signal
from ..dynamics.terms import Collapse, Hamiltonian, Terms, read_terms
from ..measurement import MeasurementPlan
from ..measurement.confusion import read_confusion
from ..objectives import ParetoObjective
from ..objectives.readouts import Pulse
from ..solver.options import Options
from ..solver.problem.control_problem import ControlProblem
from ..solver.request import Request, Setup
from ..solver.results.other_models import OtherModels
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
        terms = read_terms(H).unguessed()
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
            self._signal(self._system.guess)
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
        start = self._rho0
        if start is None:
            raise ValueError("This apparatus has no rho0, so it has no final state. Pass one.")
        pulse = self._system._pulse(controls)
        if self._transfer is None:
            evolution = self._system.propagator(pulse)
        elif self._system._terms.is_open:
            return self._density(pulse, start)
        else:
            evolution = self._system._unitary(pulse, self._signal(pulse))
        if evolution.issuper:
            return evolution(start)
        return evolution @ start if start.isket else evolution @ start @ evolution.dag()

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
            costs = plan._costs(Pulse(pulse, self._system.times))
            return plan._simulated(self._values(jitter * pulse, plan.observables, costs), self._rng)
        counts = plan.simulate(self.state(jitter * pulse), seed=self._rng)
        if self._readout is None:
            return counts
        return self._rng.multinomial(counts, self._readout.T).sum(axis=1)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_filtered"}

    @cached_property
    def _filtered(self) -> ControlProblem:
        """Any problem behind the filters, of which only the signal is used."""
        terms = self._system._terms
        ket = Qobj(np.eye(terms.dims.shape[0], 1), dims=[terms.dims.as_list()[0], [1]])
        setup = Setup([terms], transfer=self._transfer)
        request = Request(setup, ket, self._system.times, ket.proj(), None, None, Options())
        return request.posed(np.random.default_rng(0)).problem

    def _signal(self, pulse: Array) -> Signal | None:
        if self._transfer is None or self._filtered.drive is None:
            return None
        return self._filtered.drive.signal(self._filtered.control_map.parameters(pulse))

    def _values(self, pulse: Array, objectives: ParetoObjective, costs: Array) -> Array:
        played = _Played()
        played.times = self._system.times
        played.controls = pulse
        played.initial_state = self._rho0
        played.objectives = objectives
        played.member_values = costs[None]
        played._signal = self._signal(pulse)
        return played._values_in([self._system._terms], False, None, None, None)

    def _density(self, pulse: Array, start: Qobj) -> Qobj:
        """From its values for an orthonormal basis of Hermitian operators."""
        basis = unpack_hermitian(np.eye(start.shape[0] ** 2))
        dims = [start.dims[0]] * 2
        operators = ParetoObjective([Qobj(own, dims=dims) for own in basis])
        values = self._values(pulse, operators, np.zeros(len(basis)))
        return Qobj(unpack_hermitian(values), dims=dims)


class _Played(OtherModels):
    """A pulse that no search has found."""

    _stretch = 1.0
    _repeats = 1
