"""Steering an apparatus by what is measured on it."""

from .apparatus import SimulatedApparatus
from .loop import ClosedLoop
from .result import LoopResult

__all__ = ["ClosedLoop", "LoopResult", "SimulatedApparatus"]
