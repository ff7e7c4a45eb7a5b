"""What is wanted of a pulse."""

from .collection import ParetoObjective
from .single import Maximize, Minimize, Target, TargetState

__all__ = ["Maximize", "Minimize", "ParetoObjective", "Target", "TargetState"]
