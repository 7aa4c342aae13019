"""The methods, all under one contract: Cholesky, preconditioned CG, and SuperLU."""
