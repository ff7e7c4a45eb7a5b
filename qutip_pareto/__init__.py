"""Certified Pareto fronts of quantum control pulses."""

from . import models
from ._version import __version__
from .dynamics import ControlSystem, fixed
from .objectives import Maximize, Minimize, ParetoObjective, Target, TargetState
