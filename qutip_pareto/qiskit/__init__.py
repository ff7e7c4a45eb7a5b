"""From pulses and propagators to Qiskit circuits, and back to expectation values.

Level k is the bit string of the integer k, so a circuit's ``Operator`` is the QuTiP matrix,
padded to a power of two.
"""

from .apparatus import CircuitApparatus
from .experiment import VerificationExperiment
from .mubs import mub_circuits
from .propagator import propagator_circuit
from .report import VerificationReport
from .states import state_circuits
from .verification import verify

__all__ = [
    "CircuitApparatus",
    "VerificationExperiment",
    "VerificationReport",
    "mub_circuits",
    "propagator_circuit",
    "state_circuits",
    "verify",
]
