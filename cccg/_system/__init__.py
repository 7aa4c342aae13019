"""A linear system as the solver holds it: the matrix, blocks of vectors, and a preconditioner."""
