"""Graph colouring for sparse Jacobians and Hessians. Stored zeros count as structure."""

from cccg.coloring.bounds import lower_bound
from cccg.coloring.checker import is_valid
from cccg.coloring.intersection import intersection_graph
from cccg.coloring.methods import color
from cccg.coloring.result import Coloring

__all__ = ["Coloring", "color", "intersection_graph", "is_valid", "lower_bound"]
