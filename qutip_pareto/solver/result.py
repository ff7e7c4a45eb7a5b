"""The result of a search for one pulse."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from qutip import Qobj, QobjEvo

from .._arrays import Array, frozen
from .._display import Summarized, Summary
from ..kinematics.region import Aim
from ..objectives import ParetoObjective
from .job import Job
from .search import Record


@dataclass(frozen=True, repr=False, eq=False)
class MOTCResult(Summarized):
    """One pulse, what it achieves, and how far that is from the exact limit.

    Attributes
    ----------
    success : bool
        Whether the gap and every target are within ``tol`` of their ranges.
    message : str
        Why the search ended. After a failure, the likely cause and the remedy.
    times : ndarray, shape (K + 1,)
        The slot edges.
    controls : ndarray, shape (controls, K)
    values : ndarray, shape (m,)
        The final expectation values, in the order and sign of the objectives.
    weights : ndarray, shape (m,)
        The weights of the sum that was optimised. They are zero for targets.
    gap : float
        How far that sum is below its maximum over all unitaries that meet the targets.
        If there are only targets, the worst miss as a share of its range.
    H : QobjEvo
        The Hamiltonian with this pulse, for QuTiP's solvers.
    initial_state, final_state : Qobj
        Kets if ``rho0`` is one.
    propagator : Qobj
    objectives : ParetoObjective
    history : dict of ndarray
        ``"values"`` and ``"gap"`` of the best pulse so far, after so many ``"evaluations"``.
    stats : dict
        ``"evaluations"`` (propagations, rejected steps too), ``"restarts"``, and
        ``"run time"`` in seconds.
    """

    success: bool
    message: str
    times: Array
    controls: Array
    values: Array
    weights: Array
    gap: float
    H: QobjEvo
    initial_state: Qobj
    final_state: Qobj
    propagator: Qobj
    objectives: ParetoObjective
    history: dict[str, Array]
    stats: dict[str, Any]

    def _summary(self) -> Summary:
        controls, slots = self.controls.shape
        pulse = f"{controls} × {slots} slots, t from {self.times[0]:g} to {self.times[-1]:g}"
        facts = [
            ("success", str(self.success)),
            ("message", self.message),
            ("gap", f"{self.gap:.1e}"),
            ("pulse", f"{pulse}, peak {np.abs(self.controls).max():.3g}"),
            cost_fact(self.stats),
        ]
        columns = zip(
            self.objectives.labels, self.objectives, self.weights, self.values, strict=True
        )
        rows = [
            (label, item._goal(), f"{weight:.4g}" if item._sense else "", f"{value:.8g}")
            for label, item, weight, value in columns
        ]
        return Summary("MOTCResult", facts, ("objective", "goal", "weight", "value"), rows)


def cost_fact(stats: dict[str, Any]) -> tuple[str, str]:
    return "evaluations", f"{stats['evaluations']} in {stats['run time']:.2f} s"


def make_result(
    job: Job, rho0: Qobj, aim: Aim, weights: Array, record: Record, verdict: tuple[bool, str]
) -> MOTCResult:
    """Wrap a record in the caller's units and dims."""
    problem, state = job.problem, job.problem.state
    controls = job.controls(record.angles)
    frame = job.model.global_phase(controls) * record.frame

    def gap(values: Array) -> float:
        if problem.is_target.all():
            return problem.largest_miss(values)
        return aim.gap(values) * problem.sum_scale(weights)

    evaluations, path = zip(*record.history, strict=True)
    return MOTCResult(
        *verdict,
        times=job.system.times,
        controls=frozen(controls),
        values=frozen(problem.user_values(record.values)),
        weights=frozen(weights),
        gap=gap(record.values),
        H=job.system.hamiltonian(controls),
        initial_state=rho0,
        final_state=state.evolved(frame),
        propagator=state.propagator(frame),
        objectives=problem.objectives,
        history={
            "evaluations": frozen(evaluations),
            "values": frozen(problem.user_values(np.array(path))),
            "gap": frozen([gap(values) for values in path]),
        },
        stats={
            "evaluations": record.evaluations,
            "restarts": record.restarts,
            "run time": record.seconds,
        },
    )
