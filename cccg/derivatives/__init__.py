"""Sparse Jacobians and Hessians in one evaluation a colour (Curtis, Powell and Reid 1974)."""

from cccg.derivatives.compressed import hessian, jacobian

__all__ = ["hessian", "jacobian"]
