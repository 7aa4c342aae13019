"""A few eigenpairs, beside ARPACK on PARDISO and on CHOLMOD, and LOBPCG on PyAMG."""
