"""One leg of a search: a tracker, a descent or a follower, run under the journal."""

from collections.abc import Callable, Iterator
from typing import Any

from .job import Job


def leg(
    job: Job,
    key: str,
    plant: Any,
    start: Callable[[], Any],
    make: Callable[[Any], Any],
    done: Callable[[Any, int], bool],
    most_steps: int,
) -> Iterator[Any]:
    """Yields the engine ``make(start())`` as it begins, and after each of its steps."""
    before, saved = job.evaluations, job.journal.entries.get(key)
    if saved is None:
        engine, first = make(start()), 0
    else:
        engine, first = make(plant.recall(saved["point"])), saved["steps"]
        engine.restore(saved["engine"])
        job.evaluations += saved["evaluations"]
    for steps in range(first, max(first, most_steps) + 1):
        over = steps >= most_steps or bool(saved and saved["over"]) or done(engine, steps)
        yield engine
        if job.journal.active and not (saved and steps == first):
            entry = {"steps": steps, "over": over, "evaluations": job.evaluations - before}
            snapshot = engine.snapshot(final=over)
            job.journal.note(key, entry | {"point": plant.vector(engine.point), "engine": snapshot})
        if over:
            return
        engine.step()
