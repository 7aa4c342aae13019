"""Newton's method for `scipy.optimize.minimize`."""

from cccg._newton.method import newton

__all__ = ["newton"]
