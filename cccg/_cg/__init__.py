"""Preconditioned conjugate gradients, CCCG(η). The entry points are in `cccg.solver`."""

__all__: list[str] = []
