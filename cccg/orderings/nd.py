"""Nested dissection (George 1973), through METIS (Karypis and Kumar 1998)."""

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._types import Array


def nested_dissection(graph: Graph) -> Array:
    try:
        import pymetis
    except ImportError:
        raise ImportError('the ordering "nd" needs METIS: pip install pymetis') from None
    if graph.adj.size == 0:
        return np.arange(graph.n, dtype=np.int32)
    dtype = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.ptr.astype(dtype), graph.adj.astype(dtype))
    return np.asarray(pymetis.nested_dissection(adjacency)[0], np.int32)
