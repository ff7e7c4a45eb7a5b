"""What is wanted of a pulse."""

from .collection import ParetoObjective
from .constraints import AtLeast, AtMost, Target
from .costs import Cost, Fluence, OutOfBand, Roughness
from .expectation import Maximize, Minimize
from .gate import TargetGate
from .state import TargetState

__all__ = [
    "AtLeast",
    "AtMost",
    "Cost",
    "Fluence",
    "Maximize",
    "Minimize",
    "OutOfBand",
    "ParetoObjective",
    "Roughness",
    "Target",
    "TargetGate",
    "TargetState",
]
