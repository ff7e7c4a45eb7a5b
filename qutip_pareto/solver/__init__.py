"""Joins dynamics, kinematics and measurement: pulses for one aim, and for a whole front."""

from .apparatus import SimulatedApparatus
from .front import ParetoFront
from .loading import load
from .loop import ClosedLoop
from .loop_result import LoopResult
from .motcsolve import motcsolve
from .paretosolve import paretosolve
from .result import MOTCResult
from .solver import MOTCSolver
from .track import Track

__all__ = [
    "ClosedLoop",
    "LoopResult",
    "MOTCResult",
    "MOTCSolver",
    "ParetoFront",
    "SimulatedApparatus",
    "Track",
    "load",
    "motcsolve",
    "paretosolve",
]
