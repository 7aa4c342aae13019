"""Newton's method for `scipy.optimize.minimize`."""
