"""The controlled Cholesky factorization, CCF(η), and its refinements."""

from cccg.factor.operator import Factor

__all__ = ["Factor"]
