"""The choice of a kernel, by its estimated time."""

from .kernel import Kernel, Workload
from .lindblad import LindbladSeriesKernel, LindbladTableKernel
from .unitary import UnitaryKernel
from .vectors import KetKernel

KERNELS: list[type[Kernel]] = [UnitaryKernel, KetKernel, LindbladTableKernel, LindbladSeriesKernel]


def choose_kernel(workload: Workload) -> Kernel:
    serving = (kind.for_workload(workload) for kind in KERNELS)
    return min(filter(None, serving), key=lambda kernel: kernel.seconds)
