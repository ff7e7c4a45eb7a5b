"""A sign of life while many circuits are built or run."""

import sys
import threading
import time
from typing import Self

_WIDTH = 20
# In seconds: work that ends before the first stays silent, and the second is between updates.
_QUIET = 3.0
_PERIOD = 1.0


class ProgressBar:
    """One line on the standard error. It appears once the work is slow, or at once if ``is_long``.

    A thread keeps its clock going, since a simulator gives no sign within a job.
    """

    def __init__(self, task: str, total: int, is_long: bool = False) -> None:
        self._task = task
        self._total = total
        self._done = 0
        self._is_shown = is_long
        self._started = time.monotonic()
        self._ended = threading.Event()
        self._clock = threading.Thread(target=self._keep_time, daemon=True)

    def __enter__(self) -> Self:
        self._draw()
        self._clock.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._ended.set()
        self._clock.join()
        self._draw("\n")

    def advance(self, steps: int = 1) -> None:
        self._done += steps

    def _keep_time(self) -> None:
        while not self._ended.wait(_PERIOD):
            self._is_shown |= time.monotonic() - self._started >= _QUIET
            self._draw()

    def _draw(self, end: str = "") -> None:
        if self._is_shown:
            share = self._done / max(self._total, 1)
            bar = f"[{'#' * round(share * _WIDTH):<{_WIDTH}}] {share:4.0%}"
            seconds = time.monotonic() - self._started
            print(f"\r{self._task} {bar} {seconds:.0f} s", end=end, file=sys.stderr, flush=True)
