"""The evaluations and the time that a solve may take."""

import time
from typing import Any

from ..options import Options


class Exhausted(Exception):
    """The budget allows no further evaluation."""


class Budget:
    def __init__(self, options: Options, seconds: float = 0.0) -> None:
        self._limits = options.max_evaluations, options.timeout
        self.evaluations = 0
        self.interrupted = False
        self.called_off = False
        self.resume_clock(seconds)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def resume_clock(self, seconds: float) -> None:
        """Count on from ``seconds``, leaving out the time that the caller spent elsewhere."""
        self._started = time.monotonic() - seconds

    @property
    def exhausted(self) -> str | None:
        """The option whose limit is used up, if any, or ``"interrupt"``."""
        evaluations, timeout = self._limits
        if self.interrupted:
            return "interrupt"
        if self.called_off:
            return "callback"
        if evaluations is not None and self.evaluations >= evaluations:
            return "max_evaluations"
        return "timeout" if timeout is not None and self.seconds >= timeout else None

    @property
    def message(self) -> str | None:
        """What the user is told, if it is used up."""
        option = self.exhausted
        if option in (None, "interrupt"):
            return option and "Interrupted. With options['checkpoint'], a run can be resumed."
        if option == "callback":
            return "Stopped by options['callback']."
        limit = self._limits[option == "timeout"]
        return f"Stopped at options[{option!r}] = {limit:g}. Raise it to go on."

    def spend(self) -> None:
        if self.exhausted and self.evaluations:
            raise Exhausted
        self.evaluations += 1

    def __getstate__(self) -> dict[str, Any]:
        """A worker's clock has another origin, so it gets the time that has passed."""
        return vars(self) | {"_started": self.seconds}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.resume_clock(state["_started"])
