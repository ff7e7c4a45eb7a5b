"""Joins dynamics, kinematics and measurement: pulses for one aim, and for a whole front."""

from .front import ParetoFront
from .motcsolve import motcsolve
from .paretosolve import paretosolve
from .result import MOTCResult
from .saving import load
from .solver import MOTCSolver
from .track import Track

__all__ = ["MOTCResult", "MOTCSolver", "ParetoFront", "Track", "load", "motcsolve", "paretosolve"]
