"""The choice of a kernel, by its estimated time."""

from ...compiled.loader import loops
from .chebyshev import ChebyshevKernel
from .dense import DenseKernel
from .kernel import Kernel, Workload
from .lanes import LaneKernel
from .tones import ToneKernel
from .unitary import UnitaryKernel

KERNELS: list[type[Kernel]] = [UnitaryKernel, DenseKernel, ChebyshevKernel, LaneKernel]
# With residuals and Hessians, a search takes about this many times fewer evaluations.
_WORTH_OF_HESSIANS = 20


def choose_kernel(workload: Workload) -> Kernel | None:
    """There is one for any single system, but not for every batch."""
    if workload.equation.has_tones:
        return ToneKernel.for_workload(workload)
    serving = filter(None, (kind.for_workload(workload) for kind in KERNELS))
    ranked = sorted(serving, key=_effort)
    return next((k for k in ranked if k.compiled is None or loops(k.compiled)), None)


def _effort(kernel: Kernel) -> float:
    return kernel.seconds * (1 if kernel.offers_residuals else _WORTH_OF_HESSIANS)
