"""What unitaries can do, whatever the Hamiltonian."""

from .attainable import Attainability, attainable
from .classify import Classification, classify
from .design import WeightDesign, design_weights
from .flow import KinematicFlow, kinematic_flow
from .front import KinematicFront, kinematic_front
from .geodesic import Geodesic
from .landscape import CriticalManifold, Landscape, steerable_count
from .nearest import nearest_propagator
from .polytope import FrontPolytope, front_polytope
from .region_plot import plot_region
from .saturation import FlowOutlook, commuting_groups, flow_outlook

__all__ = [
    "Attainability",
    "Classification",
    "CriticalManifold",
    "FlowOutlook",
    "FrontPolytope",
    "Geodesic",
    "KinematicFlow",
    "KinematicFront",
    "Landscape",
    "WeightDesign",
    "attainable",
    "classify",
    "commuting_groups",
    "design_weights",
    "flow_outlook",
    "front_polytope",
    "kinematic_flow",
    "kinematic_front",
    "nearest_propagator",
    "plot_region",
    "steerable_count",
]
