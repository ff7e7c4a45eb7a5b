"""Numerical optimisation. It sees arrays alone, and knows no physics."""

from .interior_point import InteriorPoint, Tolerances, WarmStart
from .lagrangian import Ball, Goal, Maximin
from .levenberg_marquardt import LevenbergMarquardt
from .problems import LeastSquaresProblem, Program

__all__ = [
    "Ball",
    "Goal",
    "InteriorPoint",
    "LeastSquaresProblem",
    "LevenbergMarquardt",
    "Maximin",
    "Program",
    "Tolerances",
    "WarmStart",
]
