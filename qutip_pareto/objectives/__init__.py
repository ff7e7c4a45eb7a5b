"""What is wanted of a pulse."""

from .collection import ParetoObjective
from .costs import Cost, Fluence, OutOfBand, Roughness
from .gate import TargetGate
from .single import AtLeast, AtMost, Maximize, Minimize, Target, TargetState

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
