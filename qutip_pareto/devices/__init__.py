"""The parameters of a device: fitting them to data, and sweeping a problem over one."""

from .family import Sweep
from .fit import ModelFit, fit_model
from .sweep import sweep

__all__ = ["ModelFit", "Sweep", "fit_model", "sweep"]
