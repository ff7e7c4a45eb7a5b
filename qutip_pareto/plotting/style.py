"""Marks and text shared by all figures. Marks differ in shape as well as in colour."""

from typing import Any

from matplotlib.cbook import is_math_text
from matplotlib.mathtext import MathTextParser

EXACT: dict[str, Any] = {"color": "0.55", "label": "exact front"}
REACHED: dict[str, Any] = {"color": "#0072B2", "marker": "o", "label": "reached"}
MISSED: dict[str, Any] = {"color": "#D55E00", "marker": "X", "label": "fell short"}


def safe_text(label: str) -> str:
    """The label as it is if Matplotlib can draw it, or else with its dollar signs literal."""
    if is_math_text(label):
        try:
            MathTextParser("path").parse(label)
        except ValueError:
            return label.replace("$", r"\$")
    return label
