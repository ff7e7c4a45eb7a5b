"""Numerical optimisation. It sees arrays alone, and knows no physics."""

from .descent import Descent
from .levenberg_marquardt import LevenbergMarquardt
from .problems import LeastSquaresProblem, LevelSetProblem

__all__ = ["Descent", "LeastSquaresProblem", "LevelSetProblem", "LevenbergMarquardt"]
