"""Tasks on QuTiP's maps, or on any executor."""

from collections.abc import Callable
from concurrent.futures import Executor, as_completed
from contextlib import suppress
from typing import Any

from qutip.settings import available_cpu_count
from qutip.solver import parallel

from ..core.threads import small_matrix_threads
from .options import Options

_MAPS = {"parallel": parallel.parallel_map, "loky": parallel.loky_pmap, "mpi": parallel.mpi_pmap}


def outcomes(
    options: Options,
    function: Callable[..., Any],
    tasks: list[tuple[Any, ...]],
    collect: Callable[[int, Any], None],
) -> None:
    """Call ``collect`` once for each task as it ends, with its result or its exception."""
    if isinstance(options.map, Executor):
        futures = {options.map.submit(function, *task): k for k, task in enumerate(tasks)}
        try:
            for future in as_completed(futures):
                lost = RuntimeError("The task was cancelled.") if future.cancelled() else None
                collect(futures[future], lost or future.exception() or future.result())
        finally:
            for future in futures:
                with suppress(RuntimeError):
                    future.cancel()
        return

    waiting = set(range(len(tasks)))

    def arrive(pair: tuple[int, Any]) -> None:
        waiting.discard(pair[0])
        collect(*pair)

    settings = {
        "fail_fast": False,
        "num_cpus": min(options.num_cpus or available_cpu_count(), len(tasks)),
    }
    lost_to: Exception = RuntimeError("The worker ended without a result.")
    try:
        _MAPS[options.map](_guarded, list(enumerate(tasks)), (function,), None, arrive, settings)
    except ImportError as error:
        raise ImportError(
            f"options['map'] = {options.map!r} needs {error.name}. Install it."
        ) from error
    except Exception as error:
        lost_to = error
    for index in sorted(waiting):
        collect(index, lost_to)


def all_results(
    options: Options, function: Callable[..., Any], tasks: list[tuple[Any, ...]]
) -> list[Any]:
    """For tasks that are all needed. One that a worker loses is done here."""
    results: dict[int, Any] = {}
    outcomes(options, _single_threaded, [(function, task) for task in tasks], results.__setitem__)
    return [
        function(*task) if isinstance(results[k], BaseException) else results[k]
        for k, task in enumerate(tasks)
    ]


def _guarded(
    numbered: tuple[int, tuple[Any, ...]], function: Callable[..., Any]
) -> tuple[int, Any]:
    try:
        return numbered[0], function(*numbered[1])
    except Exception as error:
        return numbered[0], error


def _single_threaded(function: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    with small_matrix_threads(0):
        return function(*task)
