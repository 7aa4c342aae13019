"""Generated test problems. All are symmetric positive definite CSR arrays."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import scipy.sparse as sp

from cccg._check.memory import require_memory
from cccg._check.options import choice, integer, real
from cccg._check.sparse import checked_csr
from cccg._types import Array, Sparse
from cccg.errors import InputError

__all__ = ["anisotropic", "elasticity", "from_name", "poisson", "wathen"]

Shape = int | Sequence[int]


def _grid(shape: Shape, dimensions: int | None, bytes_per_point: int) -> tuple[int, ...]:
    sizes = [shape] * (dimensions or 1) if np.ndim(shape) == 0 else shape
    grid = tuple(integer("a grid size", size, least=1) for size in sizes)  # type: ignore[union-attr]
    if not grid or len(grid) != (dimensions or len(grid)):
        raise InputError(f"the grid needs {dimensions or 'one or more'} sizes, not {len(grid)}")
    needed = math.prod(grid) * bytes_per_point
    require_memory(f"a problem on the grid {grid}", needed, "choose a smaller grid")
    return grid


def _axis_stencil(grid: tuple[int, ...], weights: Sequence[float]) -> Sparse:
    """Σ wₖ·(−∂²/∂xₖ²) by central differences, with zero boundary values."""
    n = math.prod(grid)
    offsets, bands = [0], [np.full(n, 2.0 * sum(weights))]
    for axis, (size, weight) in enumerate(zip(grid, weights, strict=True)):
        stride = math.prod(grid[axis + 1 :])
        if size > 1:
            has_next = np.arange(n - stride) // stride % size < size - 1
            offsets += [stride, -stride]
            bands += [-weight * has_next] * 2
    return _tidy(sp.diags_array(bands, offsets=offsets, shape=(n, n), dtype=np.float64))


def _tidy(A: Sparse) -> Sparse:
    csr = checked_csr(A)
    csr.eliminate_zeros()
    return csr


def _assemble(unknowns: Array, element: Array, weights: Array, n: int) -> Sparse:
    """Σₑ weights[e]·element, placed at ``unknowns[e]``. Exactly symmetric."""
    rows, columns = np.tril_indices(len(element), -1)
    unknowns = unknowns.astype(np.int32)
    i, j = unknowns[:, rows].ravel(), unknowns[:, columns].ravel()
    values = np.outer(weights, element[rows, columns]).ravel()
    lower = sp.coo_array((values, (np.maximum(i, j), np.minimum(i, j))), shape=(n, n)).tocsr()
    diagonal = np.bincount(unknowns.ravel(), np.outer(weights, element.diagonal()).ravel(), n)
    # Contributions that cancel leave round-off, which would count as structure.
    lower.data[abs(lower.data) < 1e-13 * diagonal.min()] = 0
    return _tidy(lower + lower.T + sp.diags_array(diagonal))


def poisson(shape: Shape) -> Sparse:
    """The (2d + 1)-point Laplacian on a grid of any dimension d, with Dirichlet boundaries.

    >>> poisson(3).toarray()
    array([[ 2., -1.,  0.],
           [-1.,  2., -1.],
           [ 0., -1.,  2.]])
    """
    grid = _grid(shape, None, 200)
    return _axis_stencil(grid, [1.0] * len(grid))


def anisotropic(shape: Shape, epsilon: float = 1e-3, angle: float = 0.0) -> Sparse:
    """Diffusion with strength 1 along the last axis and `epsilon` along the others.

    In two dimensions `angle` turns the strong direction, in radians; the 5-point stencil then
    gains the mixed derivative and has 9 points.
    """
    grid = _grid(shape, 2 if np.ndim(shape) == 0 else None, 300)
    epsilon, angle = real("epsilon", epsilon, least=1e-300), real("angle", angle, least=-math.inf)
    if angle == 0:
        return _axis_stencil(grid, [epsilon] * (len(grid) - 1) + [1.0])
    if len(grid) != 2:
        raise InputError("angle needs a 2-D grid")
    cos, sin = math.cos(angle), math.sin(angle)
    straight = _axis_stencil(grid, [epsilon * cos**2 + sin**2, cos**2 + epsilon * sin**2])
    slopes = [(sp.eye_array(size, k=1) - sp.eye_array(size, k=-1)) / 2 for size in grid]
    return _tidy(straight - 2 * (1 - epsilon) * cos * sin * sp.kron(*slopes, format="csr"))


def _serendipity_mass() -> tuple[Array, Array]:
    """The nodes of the 8-node element on [−1, 1]², and its consistent mass matrix."""
    nodes = np.array([node for node in itertools.product((-1, 0, 1), repeat=2) if any(node)])
    powers = np.array([power for power in itertools.product(range(3), repeat=2) if sum(power) < 4])
    basis = np.linalg.inv(np.prod(nodes[:, None] ** powers, axis=2))
    summed = powers[:, None] + powers
    moments = np.prod(np.where(summed % 2, 0, 2 / (summed + 1)), axis=2)
    return nodes, basis.T @ moments @ basis


def wathen(shape: Shape, ny: int | None = None, *, seed: int = 0) -> Sparse:
    """The mass matrix of nx × ny 8-node elements with random densities (Wathen 1987).

    Its order is 3·nx·ny + 2·nx + 2·ny + 1. Scaled by its diagonal, it has its eigenvalues in
    [0.25, 4.5]. Call it as ``wathen((nx, ny))`` or ``wathen(nx, ny)``.
    """
    nx, ny = _grid(shape if ny is None else [shape, ny], 2, 3000)  # type: ignore[list-item]
    nodes, mass = _serendipity_mass()
    is_node = np.ones((2 * ny + 1, 2 * nx + 1), bool)
    is_node[1::2, 1::2] = False
    number = np.cumsum(is_node).reshape(is_node.shape) - 1
    centres = 2 * np.indices((ny, nx)).reshape(2, -1, 1) + 1
    unknowns = number[centres[0] + nodes[:, 0], centres[1] + nodes[:, 1]]
    densities = 100 * (1 - np.random.default_rng(seed).random(nx * ny))
    return _assemble(unknowns, mass, densities, int(is_node.sum()))


def _brick_stiffness(young: float, poisson_ratio: float) -> Array:
    """Of a trilinear unit cube: λ·∂ᵢφₐ∂ⱼφᵦ + μ·∂ⱼφₐ∂ᵢφᵦ + μ·δᵢⱼ∇φₐ·∇φᵦ, integrated exactly."""
    mu = young / (2 * (1 + poisson_ratio))
    lam = 2 * mu * poisson_ratio / (1 - 2 * poisson_ratio)
    slope_value = np.array([[-0.5, -0.5], [0.5, 0.5]])
    line = {
        (False, False): np.array([[2, 1], [1, 2]]) / 6,
        (True, False): slope_value,
        (False, True): slope_value.T,
        (True, True): np.array([[1.0, -1.0], [-1.0, 1.0]]),
    }
    pairs = itertools.product(range(3), repeat=2)
    factors = ([line[k == i, k == j] for k in range(3)] for i, j in pairs)
    grads = np.reshape([reduce(np.kron, each) for each in factors], (3, 3, 8, 8))
    laplacian = np.eye(3)[:, :, None, None] * np.trace(grads)
    blocks = lam * grads + mu * grads.transpose(1, 0, 2, 3) + mu * laplacian
    return blocks.transpose(2, 0, 3, 1).reshape(24, 24)


def elasticity(shape: Shape, *, young: float = 1.0, poisson_ratio: float = 0.3) -> Sparse:
    """3-D linear elasticity on nx × ny × nz trilinear cubes, clamped on the face x = 0.

    Its order is 3·nx·(ny + 1)·(nz + 1), with a node's three displacements side by side.
    """
    grid = _grid(shape, 3, 20_000)
    young = real("young", young, least=1e-300)
    element = _brick_stiffness(young, real("poisson_ratio", poisson_ratio, -0.99, 0.49999))
    number = np.arange(math.prod(size + 1 for size in grid)).reshape([size + 1 for size in grid])
    corners = number[:-1, :-1, :-1].reshape(-1, 1) + number[:2, :2, :2].ravel()
    unknowns = (3 * corners[:, :, None] + np.arange(3)).reshape(-1, 24)
    free = 3 * number[0].size
    return _assemble(unknowns, element, np.ones(len(unknowns)), 3 * number.size)[free:, free:]


_PROBLEMS: dict[str, Callable[..., Sparse]] = {
    "poisson": poisson,
    "anisotropic": anisotropic,
    "wathen": wathen,
    "elasticity": elasticity,
}


def from_name(name: str) -> Sparse:
    """A problem from text such as "poisson:200x200" or "anisotropic:100x100:1e-4".

    >>> from_name("elasticity:2x1x1").shape
    (24, 24)
    """
    kind, _, rest = name.partition(":")
    kind = choice("gallery problem", kind, _PROBLEMS)
    sizes, *extra = rest.lower().replace("×", "x").split(":")
    try:
        grid = [int(size) for size in sizes.split("x")]
        numbers = [float(number) for number in extra]
    except ValueError:
        raise InputError(f"cannot read {name!r}; write a grid as in {kind}:20x20") from None
    if len(numbers) > (2 if kind == "anisotropic" else 0):
        raise InputError(f"cannot read {name!r}; only anisotropic takes :epsilon and :angle")
    return _PROBLEMS[kind](grid[0] if len(grid) == 1 else grid, *numbers)
