"""What is wanted of a pulse."""

from .collection import ParetoObjective
from .constraints import AtLeast, AtMost, Target
from .costs import Cost, Fluence, OutOfBand, Roughness
from .duration import Duration
from .expectation import Maximize, Minimize
from .functional import Functional
from .gate import TargetGate
from .leakage import Leakage
from .noise import Noise
from .running import Average, Peak
from .sensitivity import Sensitivity
from .state import TargetState

__all__ = [
    "AtLeast",
    "AtMost",
    "Average",
    "Cost",
    "Duration",
    "Fluence",
    "Functional",
    "Leakage",
    "Maximize",
    "Minimize",
    "Noise",
    "OutOfBand",
    "ParetoObjective",
    "Peak",
    "Roughness",
    "Sensitivity",
    "Target",
    "TargetGate",
    "TargetState",
]
