"""Sending jobs and collecting their counts, so that none is paid for twice or lost."""

import sys
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult
from qiskit.result import Result

from ..core.arrays import Array
from ..measurement.counts import read_counts
from .limits import Job
from .progress import ProgressBar
from .senders import Sender

_SIGNATURE_NUMBERS = 4
_MANY_CIRCUITS = 200


@dataclass
class Ticket:
    """How far a job is. It gets its ``tag`` before it is sent, and its ``job_id`` after."""

    job: Job
    tag: str = ""
    job_id: str = ""
    is_done: bool = False


@dataclass
class Run:
    """The jobs of some circuits. ``counts`` has what has come back, and ``job_ids`` all sent."""

    tickets: list[Ticket]
    counts: Array
    job_ids: list[str] = field(default_factory=list)
    _handles: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, circuits: list[QuantumCircuit], jobs: list[Job]) -> Self:
        counts = np.zeros((len(circuits), 2 ** circuits[0].num_clbits), int)
        return cls([Ticket(job) for job in jobs], counts)

    def finish(
        self, circuits: list[QuantumCircuit], sender: Sender, save: Callable[[], None] | None
    ) -> Array:
        """Go on from where it is. ``save`` is called after each change, and before any wait."""
        waiting = [ticket for ticket in self.tickets if not ticket.is_done]
        count = sum(ticket.job.last - ticket.job.first for ticket in waiting)
        with ProgressBar(f"Running {count} circuits", count, count >= _MANY_CIRCUITS) as bar:
            self._finish(waiting, circuits, sender, save, bar.advance)
        return self.counts

    def _finish(
        self,
        waiting: list[Ticket],
        circuits: list[QuantumCircuit],
        sender: Sender,
        save: Callable[[], None] | None,
        advance: Callable[[int], None],
    ) -> None:
        is_shown = save is not None or not sender.is_local
        save = save or (lambda: None)
        for group in [waiting] if sender.has_queue else [[ticket] for ticket in waiting]:
            unsent = [ticket for ticket in group if not self._is_found(ticket, sender)]
            with sender.batch(len(unsent)):
                for ticket in group:
                    if ticket in unsent:
                        self._send(ticket, circuits, sender, save)
                    if is_shown:
                        self._show(ticket)
                    save()
            for ticket in group:
                try:
                    self._collect(ticket, sender)
                finally:
                    save()
                advance(ticket.job.last - ticket.job.first)

    def content(self) -> dict[str, Any]:
        tickets = [vars(ticket).copy() for ticket in self.tickets]
        return {"tickets": tickets, "counts": self.counts.copy(), "job_ids": list(self.job_ids)}

    @classmethod
    def restored(cls, content: dict[str, Any]) -> Self:
        tickets = [Ticket(**own | {"job": Job(*own["job"])}) for own in content["tickets"]]
        return cls(tickets, np.array(content["counts"]), list(content["job_ids"]))

    def _show(self, ticket: Ticket) -> None:
        place = f"{self.tickets.index(ticket) + 1} of {len(self.tickets)}"
        print(f"Job {place} has the id {ticket.job_id}.", file=sys.stderr, flush=True)

    def _is_found(self, ticket: Ticket, sender: Sender) -> bool:
        if ticket.tag in self._handles:
            return True
        if ticket.job_id:
            handle = sender.fetch(ticket.job_id)
        else:
            handle = sender.find(ticket.tag) if ticket.tag else None
        if handle is not None:
            self._hold(ticket, handle, ticket.job_id or handle.job_id())
        return handle is not None

    def _send(
        self,
        ticket: Ticket,
        circuits: list[QuantumCircuit],
        sender: Sender,
        save: Callable[[], None],
    ) -> None:
        ticket.tag = f"qutip-pareto-{uuid.uuid4().hex}"
        ticket.job_id = ""
        save()
        first, last, shots = ticket.job
        handle = sender.send(circuits[first:last], shots, ticket.tag)
        self._hold(ticket, handle, handle.job_id())

    def _hold(self, ticket: Ticket, handle: Any, job_id: str) -> None:
        if job_id != ticket.job_id:
            self.job_ids.append(job_id)
        ticket.job_id = job_id
        self._handles[ticket.tag] = handle

    def _collect(self, ticket: Ticket, sender: Sender) -> None:
        """Wait for a job, and add its counts."""
        handle = self._handles[ticket.tag]
        first, last, _ = ticket.job
        done = None
        try:
            done = handle.result()
            counts = read_counts(done, last - first, self.counts.shape[1])
        except Exception:
            if not getattr(done, "success", True) or sender.has_failed(handle):
                # The next try sends it again.
                ticket.tag = ticket.job_id = ""
            raise
        self.counts[first:last] += counts.astype(int)
        ticket.is_done = True
        del self._handles[ticket.tag]


def read_job_results(counts: Any, circuits: int, outcomes: int) -> Array:
    """Also from a list with the result of each job, in which the circuits may come round again."""
    is_list = isinstance(counts, list | tuple) and len(counts) > 0
    if not is_list or not all(isinstance(own, PrimitiveResult | Result) for own in counts):
        return read_counts(counts, circuits, outcomes)
    parts = [read_counts(own, len(getattr(own, "results", own)), outcomes) for own in counts]
    rows = np.vstack(parts)
    if len(rows) % circuits:
        raise ValueError(
            f"counts has the results of {len(rows)} circuits, but there are {circuits}. Pass those "
            "of all jobs, in the order in which they were sent."
        )
    return rows.reshape(-1, circuits, outcomes).sum(axis=0)


def signature(parts: Iterable[Any]) -> Array:
    """A few numbers for each part of a request, which rounding barely changes."""
    rows = []
    for part in parts:
        numbers = np.ravel(0 if part is None else part).astype(complex).view(float)
        phases = np.outer(np.arange(1, _SIGNATURE_NUMBERS + 1), np.arange(len(numbers)) ** 1.5 + 1)
        rows.append([np.linalg.norm(numbers), *np.sin(phases) @ numbers])
    return np.array(rows)


def is_same_request(first: Array, second: Array) -> bool:
    """For two signatures."""
    return first.shape == second.shape and bool((abs(first - second) <= 1e-7 * first[:, :1]).all())
