"""Reading and writing matrices and vectors."""

from cccg.formats.read import read_matrix, read_vector
from cccg.formats.write import write_matrix, write_vector

__all__ = ["read_matrix", "read_vector", "write_matrix", "write_vector"]
