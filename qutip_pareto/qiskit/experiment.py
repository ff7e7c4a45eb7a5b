"""The circuits of a verification, kept together with what is needed to read their counts."""

import io
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, qpy
from qutip import Qobj

from ..core.arrays import Array, frozen
from ..core.checks import Seed, positive_number, random_generator, whole_number
from ..core.display import Summarized, Summary
from ..core.threads import small_matrix_threads
from ..core.warnings import warn_caller
from ..measurement.counts import Counts, read_counts
from ..objectives.collection import Objectives
from ..storage import archive
from ..storage.files import PathLike, as_path
from .analysis import Choices, Finding, analyse, foreseen
from .backends import Backend, Samplers, device_of, is_ibm_hardware
from .claims import Subject, is_front, read_claims
from .compilation import Compiler
from .design import design_for
from .jobs import Run, device_seconds, split
from .readout import Readout, calibration_circuits
from .report import VerificationReport, make_report
from .schedule import Schedule, needed_shots, with_equal_shots
from .verdict import REMEDIES, TOO_NOISY, Judgement, can_tell, judge

# Samplers keep every shot.
_MOST_SHOTS = 100_000_000
_PLAIN = ("shots", "layout", "stats", "_is_front", "_choices", "_modelled", "_calibration_repeats")


class VerificationExperiment(Summarized):
    """A verification that is built, and can be looked at, before anything is sent.

    Print it to see its cost. Then :meth:`run` it, or send its ``circuits`` yourself and
    :meth:`analyze` their counts. For a job that waits in a queue, :meth:`save` it: after the device
    has been calibrated again, the same arguments may build other circuits.

    Parameters
    ----------
    result, backend, shots, seed, propagator, observables, mitigate, direct, tolerance
        As for :func:`verify`.
    tomography, precision, initial_layout, zne
        As for :func:`verify`.

    Attributes
    ----------
    circuits : list of QuantumCircuit
        Transpiled for the backend. Run them all, with equal shots. With ``precision``, one that
        needs more shots is listed several times.
    shots : int
        For each of those.
    layout : list of int or None
        The device's qubit for each of the register's.
    stats : dict
        As for a :class:`VerificationReport`, with the number of ``"jobs"`` and the estimated
        ``"device time"`` in seconds, which is None if the backend gives no durations.

    Examples
    --------
    >>> import qutip
    >>> X, Z = qutip.sigmax(), qutip.sigmaz()
    >>> experiment = VerificationExperiment(qutip.basis(2, 0), propagator=X, observables=Z)
    >>> experiment.stats["shots"], experiment.run().values
    (12000, array([-1.]))
    """

    stats: dict[str, Any]
    _run: Run | None = None
    _backend: Backend = None
    _is_bound = False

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
        shots: int = 4000,
        tomography: bool = True,
        precision: float | None = None,
        initial_layout: Sequence[int] | None = None,
        zne: bool = False,
    ) -> None:
        if direct and tolerance is not None:
            raise ValueError("tolerance shortens the propagator, which direct=True leaves out.")
        self.shots, self._rng = whole_number(shots, "shots", 2, _MOST_SHOTS), random_generator(seed)
        wanted = None if precision is None else positive_number(precision, "precision")
        self._backend, self._is_bound, device = backend, True, device_of(backend)
        self._is_front, self._choices = is_front(result), Choices(False, bool(mitigate), bool(zne))
        claims = read_claims(result, propagator, observables, direct)
        compiler = Compiler(backend, initial_layout, tolerance, tomography, zne, self._rng)
        points = [compiler.compiled(claim, wanted is not None) for claim in claims]
        self._schedules, self.layout = [point.schedule for point in points], compiler.layout
        self._modelled = not compiler.is_noisy or all(
            s.forecast is not None for s in self._schedules
        )
        self._calibration_repeats = 1
        if wanted is not None:
            self._plan_shots([point.chances for point in points], wanted)
        self._distinct, self._calibration = [c for point in points for c in point.circuits], []
        if mitigate:
            readers = np.vstack([schedule.readers for schedule in self._schedules])
            self._calibration = calibration_circuits(readers, self._distinct[0].num_qubits, device)
        jobs = len(split(len(self.circuits), self.shots, device))
        seconds = device_seconds(
            self._distinct + self._calibration, self.shots * self._repeats, jobs, device
        )
        self.stats = self._sizes(len(self.circuits) * self.shots) | {
            "jobs": jobs,
            "device time": seconds,
        }
        findings = [foreseen(own, self.shots, self._choices) for own in self._schedules]
        if compiler.is_noisy and not can_tell(self._schedules, findings, self._choices):
            warn_caller(
                "By its noise model, this backend will be too noisy to tell a wrong pulse from a "
                f"right one. {REMEDIES}"
            )

    @property
    def circuits(self) -> list[QuantumCircuit]:
        """All that are to be sent."""
        each = zip(self._distinct + self._calibration, self._repeats, strict=True)
        return [circuit for circuit, count in each for _ in range(count)]

    def run(self, backend: Backend = None, *, discard_leaked: bool = False) -> VerificationReport:
        """Send the circuits, in as many jobs as the device needs, and analyse the counts.

        If a job fails, call it again: finished jobs are not sent twice. If the analysis fails, the
        report has the counts and says why.

        Parameters
        ----------
        backend : BackendV2 or SamplerV2, optional
            The default is the one that it was built for. A file or a pickle does not hold that.
        discard_leaked : bool, default: False
            As for :func:`verify`.

        Returns
        -------
        VerificationReport
        """
        if backend is None and not self._is_bound and self.layout is not None:
            raise TypeError("This experiment was built for a device. Pass that as backend.")
        backend = self._backend if backend is None else backend
        if self._run is None:
            jobs = split(len(self.circuits), self.shots, device_of(backend))
            if len(jobs) > 1 or is_ibm_hardware(backend):
                print(self, file=sys.stderr, flush=True)
            self._run = Run(self.circuits, jobs)
        try:
            counts = self._run.finish(backend, Samplers(backend, self._rng))
        except BaseException as error:
            vars(error).update(experiment=self, counts=self._run.counts, job_ids=self._run.job_ids)
            error.add_note(
                f"Jobs sent: {self._run.job_ids}. This error's experiment.run() goes on."
            )
            raise
        job_ids, self._run = tuple(self._run.job_ids), None
        try:
            report = self.analyze(counts, discard_leaked=discard_leaked)
        except Exception as error:
            report = self._failed(counts, error)
        return replace(report, job_ids=job_ids)

    def analyze(
        self,
        counts: Counts,
        *,
        discard_leaked: bool = False,
        mitigate: bool | None = None,
        zne: bool | None = None,
    ) -> VerificationReport:
        """Compare the measured values with the predicted ones.

        Parameters
        ----------
        counts : PrimitiveResult, or list of dicts or arrays
            One entry for each of ``circuits``, in their order.
        discard_leaked : bool, default: False
            As for :func:`verify`.
        mitigate, zne : bool, optional
            False leaves out what the experiment was built with. That is otherwise applied.

        Returns
        -------
        VerificationReport
        """
        choices = self._choices._replace(discard_leaked=bool(discard_leaked))
        for name, given in {"mitigate": mitigate, "zne": zne}.items():
            if given and not getattr(choices, name):
                raise ValueError(f"{name}=True needs circuits of its own. Verify again with it.")
            choices = choices if given is None else choices._replace(**{name: bool(given)})
        repeats, outcomes = self._repeats, 2 ** self._schedules[0].readers.shape[1]
        tallies = read_counts(counts, repeats.sum(), outcomes)
        if not tallies.any(axis=1).all():
            empty = tallies.sum(axis=1).argmin()
            raise ValueError(f"counts[{empty}] is empty. Every circuit needs shots.")
        pooled = np.add.reduceat(tallies, np.cumsum(repeats) - repeats)
        *parts, calibration = np.split(pooled, np.cumsum([len(s.repeats) for s in self._schedules]))
        readout = Readout(self._calibration, calibration) if choices.mitigate else None
        with small_matrix_threads(outcomes):
            findings = [
                analyse(*point, readout, choices)
                for point in zip(self._schedules, parts, strict=True)
            ]
        return self._report(
            findings, judge(self._schedules, findings, choices, self._modelled), tallies
        )

    def save(self, path: PathLike) -> None:
        """Write it with its circuits and their layout to one file, which :func:`load` opens.

        Parameters
        ----------
        path : str or path
        """
        archive.write(as_path(path), "experiment", self._content())

    def __getstate__(self) -> dict[str, Any]:
        return self._content()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._rng = random_generator(None)
        if "_claims" in state:
            self._take_from_format_2(state)
            return
        vars(self).update(
            {name: state[name] for name in _PLAIN}, _choices=Choices(*state["_choices"])
        )
        self._schedules = [*map(Schedule.restored, state["schedules"])]
        circuits = qpy.load(io.BytesIO(np.asarray(state["circuits"], "<i8").tobytes()))
        count = sum(len(schedule.repeats) for schedule in self._schedules)
        self._distinct, self._calibration = circuits[:count], circuits[count:]

    def _take_from_format_2(self, state: dict[str, Any]) -> None:
        """Its pickles hold the claims themselves, and no forecast."""
        self._schedules = [
            Schedule(design_for(claim, True)[0], np.arange(len(readers)), -ones, readers, ones)
            for claim, readers in zip(state["_claims"], state["_readers"], strict=True)
            for ones in [np.ones(len(readers), int)]
        ]
        self._distinct = [circuit for group in state["_groups"] for circuit in group]
        self._calibration, self._calibration_repeats = state["_calibration"], 1
        self._is_front, self._choices = (
            state["_is_front"],
            Choices(mitigate=bool(self._calibration)),
        )
        placed = self._distinct[0].layout
        self.shots, self.layout = 4000, placed and placed.initial_index_layout(filter_ancillas=True)
        self._modelled = placed is None
        self.stats = self._sizes(len(self.circuits) * self.shots) | {"jobs": 1, "device time": None}

    def _content(self) -> dict[str, Any]:
        file = io.BytesIO()
        qpy.dump(self._distinct + self._calibration, file)
        words = np.frombuffer(file.getvalue() + bytes(-file.tell() % 8), "<i8")
        own = {"circuits": words, "schedules": [schedule.content() for schedule in self._schedules]}
        return {name: getattr(self, name) for name in _PLAIN} | own

    @property
    def _repeats(self) -> Array:
        calibration = np.full(len(self._calibration), self._calibration_repeats)
        return np.concatenate([*(schedule.repeats for schedule in self._schedules), calibration])

    def _plan_shots(self, chances: list[Array], precision: float) -> None:
        _, mitigate, zne = self._choices
        needed = [
            needed_shots(*own, precision, zne, mitigate)
            for own in zip(self._schedules, chances, strict=True)
        ]
        if max(own.max() for own in needed) > _MOST_SHOTS:
            raise ValueError(
                f"precision = {precision:g} takes over {_MOST_SHOTS:,} shots of one circuit. "
                "Ask for a larger one."
            )
        self._schedules, self.shots = with_equal_shots(self._schedules, needed)
        self._calibration_repeats = max(int(own.repeats.sum()) // 2 + 1 for own in self._schedules)

    def _sizes(self, shots: int) -> dict[str, Any]:
        """The gates are the most that any one circuit has."""
        pairs = [circuit.num_nonlocal_gates() for circuit in self._distinct]
        singles = [
            c.size() - c.num_clbits - two for c, two in zip(self._distinct, pairs, strict=True)
        ]
        return {
            "two-qubit gates": max(pairs),
            "one-qubit gates": max(singles),
            "depth": max(circuit.depth() for circuit in self._distinct),
            "circuits": int(self._repeats.sum()),
            "shots": shots,
        }

    def _report(
        self, findings: list[Finding], judgement: Judgement, counts: Array
    ) -> VerificationReport:
        stats = {name: self.stats[name] for name in list(self.stats)[:4]} | {
            "shots": int(counts.sum())
        }
        rest = {"stats": stats, "counts": frozen(counts), "experiment": self}
        return make_report(self._schedules, findings, judgement, self._is_front, **rest)

    def _failed(self, counts: Array, error: Exception) -> VerificationReport:
        message = f"The analysis failed: {error} The counts are kept, for report.analyze()."
        warn_caller(message)
        unknown = (np.nan * own.design.predicted for own in self._schedules)
        findings = [Finding(own, own, own) for own in unknown]
        return self._report(findings, Judgement(False, TOO_NOISY, message), counts)

    def _summary(self) -> Summary:
        stats, seconds = self.stats, self.stats["device time"]
        facts = [
            ("points", str(len(self._schedules))),
            ("circuits", f"{stats['circuits']} in {stats['jobs']} job{'s' * (stats['jobs'] > 1)}"),
            ("shots", f"{self.shots} each, {stats['shots']} in all"),
            ("two-qubit gates", f"at most {stats['two-qubit gates']}, depth {stats['depth']}"),
            ("device time", "unknown" if seconds is None else f"about {seconds:.3g} s"),
            *[("qubits", str(self.layout))] * (self.layout is not None),
        ]
        return Summary("VerificationExperiment", facts, (), ())
