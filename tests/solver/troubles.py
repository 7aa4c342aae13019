"""Systems as applications hand them over, each with the x of an equivalent, harmless one."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from tests.multilevel.problems import diffusion, part
from tests.solver.oracle import oracle

STYLES = ("eliminated", "unit rows", "rows alone", "penalty", "mild penalty", "infinity")


class Case(NamedTuple):
    A: sp.csr_array
    b: np.ndarray
    x: np.ndarray

    def error(self, x):
        return abs(x - self.x).max() / abs(self.x).max()


def refined(A, b):
    """The oracle's x, rounded to doubles."""
    return oracle(A, b, [])[0].astype(np.result_type(A.dtype, b.dtype, float))


def eliminated(K, f, is_fixed, values):
    x, free = np.where(is_fixed, values, 0.0), np.flatnonzero(~is_fixed)
    x[free] = refined(part(K, free), (f - K @ x)[free])
    return x


def constrained(K, f, is_fixed, values, style):
    """K·x = f with x = values where it is fixed, in one of the `STYLES`."""
    values = np.where(is_fixed & (style != "infinity"), values, 0.0)
    x, free = eliminated(K, f, is_fixed, values), np.flatnonzero(~is_fixed)
    keep, unit = sp.diags_array(1.0 * ~is_fixed), sp.diags_array(1.0 * is_fixed)
    if style == "eliminated":
        return Case(part(K, free), (f - K @ values)[free], x[free])
    if style == "unit rows":
        return Case(keep @ K @ keep + unit, np.where(is_fixed, values, f - K @ values), x)
    if style == "rows alone":
        return Case(keep @ K + unit, np.where(is_fixed, values, f), x)
    if style == "infinity":
        return Case(K + sp.diags_array(np.where(is_fixed, np.inf, 0.0)), f, x)
    weight = K.diagonal().max() * (1e25 if style == "penalty" else 1e7)
    A, b = K + weight * unit, f + weight * values
    return Case(A, b, x if style == "penalty" else refined(A, b))


def slab(conductivity, style="eliminated", load=0.0):
    """Held at 1 on one face and at 0 on the opposite one."""
    is_fixed, values = np.zeros(conductivity.shape, bool), np.zeros(conductivity.shape)
    is_fixed[[0, -1]], values[0] = True, 1.0
    K, f = diffusion(conductivity, grounded=False), np.broadcast_to(load, conductivity.size)
    return constrained(K, f, is_fixed.ravel(), values.ravel(), style)


def floating(conductivity, load):
    """No flux through any face. x has the least norm."""
    K, b = diffusion(conductivity, grounded=False), load - load.mean()
    x = eliminated(K, b, np.arange(b.size) == np.argmax(K.diagonal()), 0.0)
    return Case(K, b, x - x.mean())


def layers(shape, contrast):
    conductivity = np.ones(shape)
    conductivity[np.arange(shape[0]) * 7 // shape[0] % 2 == 1] = contrast
    return conductivity


def scaled(case, scale):
    S = sp.diags_array(scale)
    return Case(sp.csr_array(S @ case.A @ S), scale * case.b, case.x / scale)


def joined(cases, order=None):
    A = sp.block_diag([case.A for case in cases], format="csr")
    b, x = (np.concatenate(vectors) for vectors in list(zip(*cases, strict=True))[1:])
    return Case(A, b, x) if order is None else Case(part(A, order), b[order], x[order])


def _conductivity(rng, shape):
    contrast, kind = 10 ** -rng.uniform(0, 9), rng.integers(4)
    if kind == 0:
        return layers(shape, contrast)
    if kind == 1:
        return rng.uniform(1, 2, shape)
    blocks = rng.random([side // 3 + 1 for side in shape])
    blocks = contrast**blocks if kind == 2 else np.where(blocks < 0.15, 1.0, contrast)
    return blocks[np.ix_(*(np.arange(side) // 3 for side in shape))]


def _component(rng, shape):
    conductivity = _conductivity(rng, shape) * 10 ** rng.uniform(-9, 9)
    load = conductivity.min() * rng.uniform(-1, 2, conductivity.size)
    if rng.random() < 0.2:
        return floating(conductivity, load)
    style = rng.choice(STYLES)
    case = slab(conductivity, style, load * (style == "infinity" or rng.random() < 0.5))
    if rng.random() < 0.3:
        return scaled(case, 10 ** rng.uniform(-3, 3, case.b.size))
    return (
        scaled(case, case.A.diagonal() ** -0.5)
        if rng.random() < 0.15 * (style != "infinity")
        else case
    )


def mixed(seed, shapes=((21, 14, 14), (70, 30), (14, 8, 8))):
    """Up to three components, each with its own units, contrasts and style of constraint."""
    rng = np.random.default_rng(seed)
    shapes = shapes[: rng.integers(1, 4)]
    cases = [_component(rng, shape) for shape in shapes]
    n = sum(case.b.size for case in cases)
    return joined(cases, rng.permutation(n) if rng.random() < 0.3 else None)
