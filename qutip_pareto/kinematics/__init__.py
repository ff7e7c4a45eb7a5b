"""What unitaries can do, whatever the Hamiltonian."""

from .front import KinematicFront, kinematic_front

__all__ = ["KinematicFront", "kinematic_front"]
