"""Certified Pareto fronts of quantum control pulses, for QuTiP.

The public names are those in ``__all__``. Everything else may change.
"""

from . import models
from ._version import __version__
from .dynamics import ControlSystem, fixed
from .kinematics import KinematicFront, kinematic_front
from .objectives import Maximize, Minimize, ParetoObjective, Target, TargetState
from .solver import MOTCResult, MOTCSolver, ParetoFront, motcsolve, paretosolve

__all__ = [
    "ControlSystem",
    "KinematicFront",
    "MOTCResult",
    "MOTCSolver",
    "Maximize",
    "Minimize",
    "ParetoFront",
    "ParetoObjective",
    "Target",
    "TargetState",
    "__version__",
    "fixed",
    "kinematic_front",
    "models",
    "motcsolve",
    "paretosolve",
]
