import numpy as np
import pytest

from cccg import InputError, gallery


@pytest.mark.parametrize(
    "name",
    ["poisson:7", "poisson:2x1x3x2", "anisotropic:5x6:1e-4:0.7", "wathen:3x2", "elasticity:3x2x1"],
)
def test_symmetric_positive_definite(name):
    A = gallery.from_name(name).toarray()
    assert np.array_equal(A, A.T)
    assert np.linalg.eigvalsh(A)[0] > 0


def test_diffusion_has_the_known_eigenvalues():
    rows, columns = (4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2 for n in (4, 6))
    for A, weight in ((gallery.poisson((4, 6)), 1), (gallery.anisotropic((4, 6), 0.01), 0.01)):
        np.testing.assert_allclose(
            np.linalg.eigvalsh(A.toarray()), np.sort(np.add.outer(weight * rows, columns), None)
        )


def test_wathens_bounds():
    A = gallery.wathen(4, 3).toarray()
    root = np.sqrt(A.diagonal())
    w = np.linalg.eigvalsh(A / np.outer(root, root))
    assert len(A) == 3 * 12 + 2 * 7 + 1
    assert (w[0], w[-1]) == pytest.approx((0.25, 4.5))


def test_elasticity_gives_a_uniform_strain_its_energy():
    x = np.indices((4, 3, 3))[0].ravel() + 1.0
    A = gallery.elasticity((4, 2, 2), young=2.6, poisson_ratio=0.3)
    stretch, shear = (np.kron(x, direction) for direction in ([1, 0, 0], [0, 1, 0]))
    assert (stretch @ A @ stretch, shear @ A @ shear) == pytest.approx((16 * 3.5, 16 * 1.0))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("poison:3", "did you mean"),
        ("poisson:3y3", "cannot read"),
        ("poisson:0", "at least 1"),
        ("wathen:2x2x2", "2 sizes"),
        ("poisson:99999x99999x99", "memory"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(InputError, match=message):
        gallery.from_name(name)
