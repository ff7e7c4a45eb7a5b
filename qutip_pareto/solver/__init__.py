"""Joins dynamics and kinematics: pulses for one aim, and for a whole front."""

from .front import ParetoFront
from .motcsolve import motcsolve
from .paretosolve import paretosolve
from .result import MOTCResult
from .solver import MOTCSolver

__all__ = ["MOTCResult", "MOTCSolver", "ParetoFront", "motcsolve", "paretosolve"]
