"""Column count: ascending number of entries a column (Carmo 2005, section 5.1)."""

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._types import Array


def column_count(graph: Graph) -> Array:
    """Ties keep their order, which gives the fill of the thesis's Table 6.3."""
    return np.argsort(graph.degrees(), kind="stable").astype(np.int32)
