"""The one tracker. It sees plants and arrays, and knows no physics."""

from .descent import Descent
from .plant import CostPlant, Plant
from .tracker import Tracker

__all__ = ["CostPlant", "Descent", "Plant", "Tracker"]
