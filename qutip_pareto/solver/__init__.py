"""Joins dynamics and kinematics: the pulse for some objectives, and pulses for a whole front."""

from .evaluate import evaluate
from .methods.tracks import Track
from .motcsolve import motcsolve
from .paretosolve import paretosolve
from .results.front import ParetoFront
from .results.pulse import MOTCResult
from .solver import MOTCSolver

__all__ = [
    "MOTCResult",
    "MOTCSolver",
    "ParetoFront",
    "Track",
    "evaluate",
    "motcsolve",
    "paretosolve",
]
