"""The circuits of a verification, kept together with what is needed to read their counts."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qutip import Qobj

from ..core.arrays import Array, frozen
from ..core.checks import Seed, positive_number, random_generator, whole_number
from ..core.display import Summarized, Summary
from ..core.threads import small_matrix_threads
from ..core.warnings import warn_caller
from ..measurement.counts import Counts
from ..objectives.collection import Objectives
from ..storage import archive
from ..storage.files import PathLike, as_path
from .analysis import Choices, Finding, analyse, foreseen
from .backends import Backend, device_of, is_ibm_hardware
from .claims import Claim, Subject, has_points, read_claims, scope_of
from .compilation import Compiler
from .device_errors import is_noiseless, publishes_errors
from .jobs import Run, is_same_request, read_job_results, signature
from .limits import device_seconds, split
from .program import Circuits, Program
from .progress import ProgressBar
from .propagator import read_tolerance
from .readout import Readout, calibration_circuits
from .report import VerificationReport, make_report
from .schedule import MOST_SHOTS, planned
from .senders import Sender
from .synthesis import Synthesis
from .verdict import REMEDIES, RESOLUTION, TOO_NOISY, Evidence, Judgement, alarm_limit, judge

_UNPUBLISHED = "The backend's noise is unknown, so it may be the cause. Use one that publishes it."
_OTHER_DEVICE = (
    "The experiment was not built for the device that ran it, whose noise is therefore unknown and "
    "may be the cause. Build it with that backend."
)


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
        needs more shots is listed several times. On a noisy device, each comes in up to 16 Pauli
        frames, which share its shots.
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

    shots: int
    layout: list[int] | None
    stats: dict[str, Any]
    _program: Program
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
        self.shots = whole_number(shots, "shots", 2, MOST_SHOTS)
        self._rng = random_generator(seed)
        self._backend = backend
        self._is_bound = True
        tolerance = read_tolerance(tolerance)
        if precision is not None:
            precision = positive_number(precision, "precision")
        choices = Choices(mitigate=bool(mitigate), zne=bool(zne))
        device = device_of(backend)
        claims = read_claims(result, propagator, observables, direct)
        options = [self.shots, precision, tolerance, bool(tomography), *choices]

        with ProgressBar("Building the circuits", 1 + 2 * len(claims)) as bar:
            synthesis = self._synthesis(claims[0], initial_layout, precision)
            compiler = Compiler(backend, synthesis, tolerance, tomography, zne, self._rng)
            bar.advance()
            points = compiler.compiled(claims, bar.advance)
        self.layout = synthesis.layout
        schedules = [point.schedule for point in points]
        calibration_repeats = schedules[0].versions
        self.shots = math.ceil(self.shots / schedules[0].versions)
        if precision is not None:
            chances = [point.chances for point in points]
            schedules, self.shots = planned(schedules, chances, precision, choices.zne, mitigate)
            calibration_repeats = max(int(own.repeats.sum()) // 2 + 1 for own in schedules)
        circuits = [circuit for point in points for circuit in point.circuits]
        if mitigate:
            readers = np.vstack([schedule.readers for schedule in schedules])
            circuits += calibration_circuits(readers, circuits[0].num_qubits, device)
        self._program = Program(
            schedules,
            Circuits(circuits),
            choices,
            has_points(result),
            calibration_repeats,
            errors=compiler.errors if compiler.is_noisy or is_noiseless(backend) else None,
            device=None if backend is None else getattr(device, "name", ""),
            names=[claim.name for claim in claims],
            scope=scope_of(result, propagator, observables, direct),
            request=signature([*options, *(part for own in claims for part in own.arrays())]),
        )
        self.stats = self._stats(backend)
        if compiler.is_noisy and not self._can_tell():
            warn_caller(
                "By its published errors, this backend will be too noisy to tell a wrong pulse "
                f"from a right one. {REMEDIES}"
            )

    @property
    def circuits(self) -> list[QuantumCircuit]:
        """All that are to be sent."""
        each = zip(self._program.circuits.listed, self._program.repeats, strict=True)
        return [circuit for circuit, count in each for _ in range(count)]

    def run(
        self,
        backend: Backend = None,
        *,
        discard_leaked: bool = False,
        checkpoint: PathLike | None = None,
    ) -> VerificationReport:
        """Send the circuits, in as many jobs as the device needs, and analyse the counts.

        After an error or an interrupt, call it again: only jobs that failed are sent twice. If the
        analysis fails, the report has the counts and says why.

        Parameters
        ----------
        backend : BackendV2 or SamplerV2, optional
            The default is the one that it was built for. A file or a pickle does not hold that.
        discard_leaked, checkpoint
            As for :func:`verify`.

        Returns
        -------
        VerificationReport
        """
        if backend is None and not self._is_bound and self.layout is not None:
            raise TypeError("This experiment was built for a device. Pass that as backend.")
        backend = self._backend if backend is None else backend
        sender = Sender(backend, self._rng)
        path = None if checkpoint is None else as_path(checkpoint, "checkpoint")
        if path is not None and path.exists():
            self._resume(path)
        circuits = self.circuits
        if self._run is None:
            jobs = split(circuits, self.shots, device_of(backend))
            if len(jobs) > 1 or is_ibm_hardware(backend):
                print(self, file=sys.stderr, flush=True)
            self._run = Run.of(circuits, jobs)
        save = None if path is None else partial(self.save, path)
        try:
            counts = self._run.finish(circuits, sender, save)
        except BaseException as error:
            vars(error).update(experiment=self, counts=self._run.counts, job_ids=self._run.job_ids)
            error.add_note(
                f"Jobs sent: {self._run.job_ids}. This error's experiment.run() goes on."
            )
            raise
        job_ids = tuple(self._run.job_ids)
        self._run = None
        try:
            report = self._analysis(counts, self._is_built_for(backend), discard_leaked)
        except Exception as error:
            report = self._failed(counts, self._is_built_for(backend), error)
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
            One entry for each of ``circuits``, in their order. For several jobs, it is a list of
            their results. They must come from the backend that the experiment was built for.
        discard_leaked : bool, default: False
            As for :func:`verify`.
        mitigate, zne : bool, optional
            False leaves out what the experiment was built with. That is otherwise applied.

        Returns
        -------
        VerificationReport
        """
        is_built_for = self._program.device is not None
        return self._analysis(counts, is_built_for, discard_leaked, mitigate, zne)

    def save(self, path: PathLike) -> None:
        """Write it with its circuits and any jobs under way to one file, which :func:`load` opens.

        Parameters
        ----------
        path : str or path
        """
        archive.write(as_path(path), "experiment", self._content())

    def __getstate__(self) -> dict[str, Any]:
        return self._content()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._rng = random_generator(None)
        if "_claims" not in state:
            self._take(state)
            return
        self._program = Program.from_format_2(state)
        placed = self.circuits[0].layout
        self.layout = placed and placed.initial_index_layout(filter_ancillas=True)
        self.shots = 4000
        self.stats = self._stats(None)

    def _content(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("shots", "layout", "stats")}
        return own | self._program.content() | {"run": self._run and self._run.content()}

    def _take(self, content: dict[str, Any]) -> None:
        vars(self).update({name: content[name] for name in ("shots", "layout", "stats")})
        self._program = Program.restored(content)
        self._run = content.get("run") and Run.restored(content["run"])

    def _resume(self, path: Path) -> None:
        """The file's circuits are taken too, since the device may have been calibrated again."""
        content = archive.read(path, "experiment")
        saved = Program.restored(content)
        is_same = is_same_request(saved.request, self._program.request)
        if not is_same or saved.device != self._program.device:
            raise ValueError(
                f"checkpoint {path} is of another verification: its result, backend or options "
                "differ. Choose another path, or go on with qp.load(path).run(backend, "
                "checkpoint=path)."
            )
        # A run in this process is at least as far as its own file.
        saved_ids = (content.get("run") or {}).get("job_ids", [])
        if self._run is None or not set(saved_ids) <= set(self._run.job_ids):
            self._take(content)

    def _synthesis(self, claim: Claim, layout: Any, precision: float | None) -> Synthesis:
        shots: float = self.shots
        if precision is not None:
            size = np.linalg.norm(claim.objectives._operators, 2, axis=(1, 2)).max()
            shots = (max(size, not claim.objectives._is_operator.all(), precision) / precision) ** 2
        return Synthesis(claim.levels, self._backend, layout, shots, self._rng)

    def _stats(self, backend: Backend) -> dict[str, Any]:
        program = self._program
        device = device_of(backend)
        shots = self.shots * program.repeats
        jobs = len(split(self.circuits, self.shots, device))
        seconds = device_seconds(program.circuits.listed, shots, jobs, device)
        return program.sizes() | {"shots": int(shots.sum()), "jobs": jobs, "device time": seconds}

    def _can_tell(self) -> bool:
        program = self._program
        limit = alarm_limit(sum(len(own.design.predicted) for own in program.schedules))
        findings = (foreseen(own, self.shots, program.choices) for own in program.schedules)
        points = (self._evidence(k, own, program.choices) for k, own in enumerate(findings))
        return all(point.resolution(limit) < RESOLUTION for point in points)

    def _evidence(self, point: int, finding: Finding, choices: Choices) -> Evidence:
        program = self._program
        allowed = program.allowance(point, choices)
        return Evidence(program.names[point], program.schedules[point], finding, allowed)

    def _is_built_for(self, backend: Backend) -> bool:
        """A simulator without published errors may stand in for the device, to rehearse."""
        device = device_of(backend)
        if is_noiseless(backend) or (self._is_bound and backend is self._backend):
            return True
        if publishes_errors(device):
            return bool(self._program.device) and str(self._program.device) in getattr(
                device, "name", ""
            )
        return bool(self._program.errors and self._program.errors.gates)

    def _analysis(
        self,
        counts: Any,
        is_built_for: bool,
        discard_leaked: bool,
        mitigate: bool | None = None,
        zne: bool | None = None,
    ) -> VerificationReport:
        """``is_built_for`` says whether the counts are of a backend whose errors are known here."""
        program = self._program
        choices = program.choices._replace(discard_leaked=bool(discard_leaked))
        for name, given in {"mitigate": mitigate, "zne": zne}.items():
            if given and not getattr(choices, name):
                raise ValueError(f"{name}=True needs circuits of its own. Verify again with it.")
            choices = choices if given is None else choices._replace(**{name: bool(given)})
        repeats = program.repeats
        outcomes = 2 ** program.schedules[0].readers.shape[1]
        tallies = read_job_results(counts, repeats.sum(), outcomes)
        if not tallies.any(axis=1).all():
            empty = tallies.sum(axis=1).argmin()
            raise ValueError(f"counts[{empty}] is empty. Every circuit needs shots.")

        pooled = np.add.reduceat(tallies, np.cumsum(repeats) - repeats)
        *parts, calibration = np.split(pooled, program.edges[1:])
        readout = Readout(program.calibration, calibration) if choices.mitigate else None
        with small_matrix_threads(outcomes):
            each = zip(program.schedules, parts, strict=True)
            findings = [analyse(*point, readout, choices) for point in each]
            points = [self._evidence(k, own, choices) for k, own in enumerate(findings)]
        unknown_noise = _UNPUBLISHED if program.errors is None else ""
        judgement = judge(points, unknown_noise if is_built_for else _OTHER_DEVICE)
        judgement = judgement._replace(message=f"{judgement.message} {program.scope}".strip())
        return self._report(findings, judgement, tallies, is_built_for)

    def _report(
        self, findings: list[Finding], judgement: Judgement, counts: Array, is_built_for: bool
    ) -> VerificationReport:
        stats = {name: self.stats[name] for name in list(self.stats)[:4]}
        return make_report(
            self._program,
            findings,
            judgement,
            stats=stats | {"shots": int(counts.sum())},
            counts=frozen(counts),
            experiment=self,
            _is_built_for=is_built_for,
        )

    def _failed(self, counts: Array, is_built_for: bool, error: Exception) -> VerificationReport:
        message = f"The analysis failed: {error} The counts are kept, for report.analyze()."
        warn_caller(message)
        unknown = (np.nan * own.design.predicted for own in self._program.schedules)
        findings = [Finding(own, own, own) for own in unknown]
        return self._report(findings, Judgement(False, TOO_NOISY, message), counts, is_built_for)

    def _summary(self) -> Summary:
        stats = self.stats
        seconds = self.stats["device time"]
        facts = [
            ("points", str(len(self._program.schedules))),
            ("circuits", f"{stats['circuits']} in {stats['jobs']} job{'s' * (stats['jobs'] > 1)}"),
            ("shots", f"{self.shots} each, {stats['shots']} in all"),
            ("two-qubit gates", f"at most {stats['two-qubit gates']}, depth {stats['depth']}"),
            ("device time", "unknown" if seconds is None else f"about {seconds:.3g} s"),
            *[("qubits", str(self.layout))] * (self.layout is not None),
        ]
        return Summary("VerificationExperiment", facts, (), ())
