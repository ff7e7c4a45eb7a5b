"""What unitaries can do, whatever the Hamiltonian."""

from .commuting.design import WeightDesign, design_weights
from .commuting.polytope import FrontPolytope, front_polytope
from .flows.flow import KinematicFlow, kinematic_flow
from .flows.geodesic import Geodesic
from .flows.landscape import CriticalManifold, Landscape, steerable_count
from .flows.saturation import FlowOutlook, commuting_groups, flow_outlook
from .fronts.front import KinematicFront, kinematic_front
from .fronts.region_plot import plot_region
from .questions.attainable import Attainability, attainable
from .questions.classify import Classification, classify
from .questions.nearest import nearest_propagator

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
