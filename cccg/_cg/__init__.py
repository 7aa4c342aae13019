"""Preconditioned conjugate gradients: the iteration, its stopping test, and its Ritz values."""
