"""The controlled Cholesky factorization, CCF(η), and the complete factors."""
