"""The choice of a kernel, by its estimated time."""

from ...compiled.loader import loops
from .action import ActionKernel
from .dense import DenseKernel
from .kernel import Kernel, Workload
from .lanes import LaneKernel
from .tones import ToneKernel
from .unitary import UnitaryKernel

KERNELS: list[type[Kernel]] = [UnitaryKernel, DenseKernel, ActionKernel, LaneKernel]


def choose_kernel(workload: Workload) -> Kernel | None:
    """There is one for any single system, but not for every batch."""
    if workload.equation.has_tones:
        return ToneKernel.for_workload(workload)
    serving = filter(None, (kind.for_workload(workload) for kind in KERNELS))
    ranked = sorted(serving, key=lambda kernel: kernel.seconds)
    return next((k for k in ranked if k.compiled is None or loops(k.compiled)), None)
