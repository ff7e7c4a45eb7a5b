"""Tasks on QuTiP's maps, or on any executor."""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

from qutip.settings import available_cpu_count
from qutip.solver import parallel

from ...core.threads import small_matrix_threads
from ...core.warnings import warn_caller

Task: TypeAlias = Callable[[], Any]
Collect: TypeAlias = Callable[[int, Any], None]

_MAPS = {"parallel": parallel.parallel_map, "loky": parallel.loky_pmap, "mpi": parallel.mpi_pmap}
_GUARD = 'Where workers are spawned, a script needs its solve under if __name__ == "__main__":.'


class Workers:
    """Once they have lost a task, they get no more."""

    def __init__(self, kind: str | Executor = "serial", count: int | None = None) -> None:
        self._kind, self._count = kind, count
        self.available = kind != "serial"

    def run(self, tasks: Sequence[Task], collect: Collect) -> list[int]:
        """Call ``collect`` with each task's number and result. Return those that were lost."""
        if getattr(multiprocessing.current_process(), "_inheriting", False):
            raise RuntimeError(f"A new worker is running the script again. {_GUARD}")
        waiting, failures = set(range(len(tasks))), []

        def arrive(pair: tuple[int, Any]) -> None:
            if isinstance(pair[1], Exception):
                failures.append(pair[1])
            else:
                waiting.discard(pair[0])
                collect(*pair)

        try:
            self._send([partial(_guarded, *pair) for pair in enumerate(tasks)], arrive)
        except ImportError as error:
            raise ImportError(
                f"options['map'] = {self._kind!r} needs {error.name}. Install it."
            ) from error
        except Exception as error:
            failures += getattr(error, "errors", {0: error}).values()
        if waiting:
            self.available = False
            cause = failures[0] if failures else RuntimeError("A worker ended without a result.")
            advice = "Your own functions must be ones that the map can pickle."
            warn_caller(
                f"options['map'] lost a task ({cause!r:.200}), so the rest of the work is done in "
                f"this process. {_GUARD if isinstance(cause, BrokenExecutor) else advice}"
            )
        return sorted(waiting)

    def results(self, function: Callable[..., Any], arguments: list[tuple[Any, ...]]) -> list[Any]:
        """For tasks that are all needed at once. One that a worker loses is done here."""
        tasks, found = [partial(function, *each) for each in arguments], dict[int, Any]()
        if self.available:
            self.run(tasks, found.__setitem__)
        return [found[k] if k in found else task() for k, task in enumerate(tasks)]

    def _send(self, tasks: list[Task], arrive: Callable[[tuple[int, Any]], None]) -> None:
        if not isinstance(self._kind, Executor):
            count = min(self._count or available_cpu_count(), len(tasks))
            _MAPS[self._kind](
                _call, tasks, (), None, arrive, {"fail_fast": False, "num_cpus": count}
            )
            return
        futures = {self._kind.submit(_call, task): k for k, task in enumerate(tasks)}
        try:
            for future in as_completed(futures):
                if not future.cancelled():
                    error = future.exception()
                    arrive(future.result() if error is None else (futures[future], error))
        finally:
            for future in futures:
                with suppress(RuntimeError):
                    future.cancel()


def _call(task: Task) -> Any:
    return task()


def _guarded(number: int, task: Task) -> tuple[int, Any]:
    try:
        with small_matrix_threads(0):
            return number, task()
    except Exception as error:
        return number, error
