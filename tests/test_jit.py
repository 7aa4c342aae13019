import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cccg._jit import fast_kernel, kernel
from cccg._jit.lanes import at, put
from cccg._jit.ranking import BLOCK, kth_largest, sort_distinct
from tests.support import ROOT, run_python, seeds


@kernel
def _sort(keys, count, ranks, out):
    sort_distinct(keys, count, ranks, out)


@kernel
def _select(values, count, k, guess):
    return kth_largest(values, count, k, guess, count)


@kernel
def _read_twice(values, i, j):
    return values[i] + at(values, j)


@kernel
def _copy_first(source, target):
    put(target, 0, at(source, 0))


@kernel
def _products(z, out):
    for k in range(out.size):
        out[k] = z[k] * z[k + 1]


@fast_kernel
def _fast_products(z, out):
    out[0] = z[0] * z[1]


@given(seeds, st.sampled_from([0, 1, 5, 6, 16, 17, 600, 601]))
def test_sorting(seed, count):
    keys = np.random.default_rng(seed).permutation(2000).astype(np.int32)[: count + BLOCK]
    out = np.empty(count, np.int32)
    _sort(keys.copy(), count, np.empty_like(keys), out)
    assert np.array_equal(out, np.sort(keys[:count]))


@given(st.lists(st.integers(0, 9), min_size=1), st.floats(-1, 11), st.data())
def test_selection(values, guess, data):
    k = data.draw(st.integers(1, len(values)))
    assert _select(np.array(values * 2, float), len(values), k, guess) == sorted(values)[-k]


@pytest.mark.parametrize("indices", ["3, 0", "-1, 0", "0, 3", "0, -1"])
def test_bounds_checking_reaches_our_kernels(indices):
    """Otherwise the CI job that turns it on could not fail."""
    code = f"""
        import numpy
        from tests.test_jit import _read_twice
        try:
            _read_twice(numpy.ones(3), {indices})
        except IndexError:
            print("caught")
    """
    assert run_python(code, NUMBA_BOUNDSCHECK="1").strip() == "caught"


@pytest.mark.parametrize("module", ["_jit/team", "_system/product"])
def test_a_kernel_goes_stale_with_the_steps_that_it_inlines(module, tmp_path):
    """The loop imports the first. The second it meets only in the methods of an argument."""
    shutil.copytree(ROOT / "cccg", tmp_path / "cccg", ignore=shutil.ignore_patterns("__pycache__"))
    code = """
        import cccg, cccg._cg.loop
        cccg.solve([[2.0, 1.0], [1.0, 2.0]], [1.0, 0.0], eta=-2)
        print(len(cccg._cg.loop.advance.stats.cache_misses))
    """

    def compiled():
        return int(run_python(code, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")))

    assert [compiled(), compiled()] == [1, 0]
    with (tmp_path / "cccg" / f"{module}.py").open("a") as source:
        source.write("# edited\n")
    assert compiled() == 1


def test_a_kernel_goes_stale_when_the_class_of_an_argument_moves(tmp_path):
    """Loading it would import the old module."""
    shutil.copytree(ROOT / "cccg", tmp_path / "cccg", ignore=shutil.ignore_patterns("__pycache__"))
    code = "import cccg; print(cccg.solve([[2.0, 1.0], [1.0, 2.0]], [3.0, 3.0], eta=-2).x)"
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    before = run_python(code, cwd=tmp_path, **cache)
    (tmp_path / "cccg/_system/product.py").rename(tmp_path / "cccg/_system/moved.py")
    for file in tmp_path.glob("cccg/**/*.py"):
        file.write_bytes(file.read_bytes().replace(b"_system.product", b"_system.moved"))
    assert run_python(code, cwd=tmp_path, **cache) == before == "[1. 1.]\n"


def test_variants_from_different_processes_have_their_own_symbols(tmp_path):
    """Each process numbers its types and functions from the start, and so alike."""
    code = """
        import numpy
        from cccg._jit.lanes import as_lanes
        from tests.test_jit import _copy_first
        _copy_first(*map(as_lanes, numpy.ones((2, 1, {}))))
        print(*(result.fndesc.mangled_name for result in _copy_first.overloads.values()))
    """
    four, sixteen = (run_python(code.format(k), NUMBA_CACHE_DIR=str(tmp_path)) for k in (4, 16))
    assert four != sixteen


def test_each_abi_of_python_has_its_own_kernels(tmp_path):
    code = """
        import importlib.machinery, numpy
        from tests.test_jit import _read_twice
        importlib.machinery.EXTENSION_SUFFIXES[0] = ".cpython-{}-x86_64-linux-gnu.so"
        _read_twice(numpy.ones(3), 0, 1)
        print(len(_read_twice.stats.cache_misses))
    """
    runs = (code.format(abi) for abi in ("313", "313t", "313"))
    assert [int(run_python(run, NUMBA_CACHE_DIR=str(tmp_path))) for run in runs] == [1, 1, 0]


def test_our_fast_math_stays_out_of_the_user_s_functions(tmp_path):
    code = """
        import numba, numpy
        from tests.test_jit import _fast_products
        _fast_products(numpy.ones(2, complex), numpy.empty(1, complex))
        product = numba.njit(lambda z, w: z * w, error_model="numpy")
        product(1j, 1j)
        print(*product.inspect_llvm().values())
    """
    words = set(run_python(code, NUMBA_CACHE_DIR=str(tmp_path)).split())
    assert words & {"fmul", "reassoc", "contract", "nsz"} == {"fmul"}


def test_kernels_are_compiled_even_where_the_user_turns_numba_off(tmp_path):
    code = """
        import numba, numpy, cccg
        r = cccg.solve(cccg.gallery.poisson((9, 9)), numpy.ones(81), eta=1, ordering="amd")
        print(r.converged, type(numba.njit(lambda: 0)).__name__)
    """
    printed = run_python(code, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert printed.split() == ["True", "function"]


def test_rounding_does_not_depend_on_which_kernel_was_compiled_first(tmp_path):
    code = """
        import numpy
        from tests import test_jit
        z = numpy.exp(1j * numpy.arange(200.0))
        for name in {}:
            out = numpy.empty(199, complex)
            getattr(test_jit, name)(z, out)
        print(out.tolist())
    """
    alone, second = (
        run_python(code.format(names), NUMBA_CACHE_DIR=str(tmp_path / names[0]))
        for names in (["_products"], ["_fast_products", "_products"])
    )
    assert alone == second
