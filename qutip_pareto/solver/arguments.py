"""Reading the further arguments of a solve, and opening its checkpoint."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..objectives import ParetoObjective
from .earlier import Start, read_start
from .runtime.checkpoint import Checkpoint
from .runtime.context import RunContext
from .runtime.fingerprint import fingerprint
from .runtime.known import KnownPulses, inherited_pulses


def read_priority(priority: Sequence[Hashable] | None, listed: ParetoObjective) -> list[int] | None:
    if priority is None:
        return None
    keys = [key for key, sense in zip(listed._keys, listed._senses, strict=True) if sense]
    if (
        not isinstance(priority, list | tuple)
        or len(priority) != len(keys)
        or set(priority) != set(keys)
        or not keys
    ):
        raise ValueError(f"priority must list {keys} in some order, but is {priority!r:.60}.")
    return [listed._keys.index(key) for key in priority]


def open_checkpoint(run: RunContext, *request: Any) -> Checkpoint:
    """The one that the options name, if it belongs to this problem and this ``request``."""
    if run.options.checkpoint is None:
        return run.checkpoint
    digest = partial(fingerprint, run.problem, run.options, run.rng, request)
    return Checkpoint.open(run.options.checkpoint, digest)


def resumed(run: RunContext, start: Start, *request: Any) -> RunContext:
    """With the checkpoint, and with the pulses that it and ``start`` offer."""
    region = run.problem.region
    pulses = read_start(start, region)
    given = [region.chain.samples(parameters).controls for parameters in pulses]
    checkpoint = open_checkpoint(run, *request, *given)
    if pulses:
        run = replace(run.on(run.problem.with_guess(pulses.pop(0))), has_start=True)
    run.budget.evaluations += len(pulses)
    inherited = inherited_pulses(checkpoint, region.limits.layout)
    known = KnownPulses(run.test, pulses + inherited)
    return replace(run, checkpoint=checkpoint, known=known, has_start=run.has_start or bool(known))
