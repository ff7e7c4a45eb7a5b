"""The one tracker. It sees plants and arrays, and knows no physics."""

from .tracker import Plant, Tracker

__all__ = ["Plant", "Tracker"]
