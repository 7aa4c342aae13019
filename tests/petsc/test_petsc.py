import json
import os
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.petsc
SERIAL = "-pc_type python -pc_python_type cccg.petsc.CCF"
BLOCKS = "-sub_pc_type python -sub_pc_python_type cccg.petsc.CCF"
JACOBI, SCHWARZ = f"-pc_type bjacobi {BLOCKS}", f"-pc_type asm -pc_asm_type basic {BLOCKS}"
LAYOUTS = [(1, SERIAL), *((ranks, options) for ranks in (1, 2, 4) for options in (JACOBI, SCHWARZ))]


def launch(ranks, arguments, module="tests.petsc.ranks", **environment):
    command = ["mpiexec", "-n", str(ranks), sys.executable, "-m", module, *arguments.split()]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def outcome(done):
    """A newer PETSc goes on to list the options that were not used."""
    return json.loads([line for line in done.stdout.splitlines() if line[:2] in ('{"', '["')][-1])


@pytest.mark.parametrize(("ranks", "options"), LAYOUTS)
def test_matches_serial_honours_the_prefix_and_refactors(ranks, options):
    stem = "-pc_ccf" if options == SERIAL else "-sub_pc_ccf"
    own = f"{options} {stem}_eta 7 {stem}_ordering amd {stem}_drop_tol 1e-4"
    done = launch(ranks, f"solve_twice {(' ' + own).replace(' -', ' -my_')} {stem}_eta 1")
    assert max(outcome(done)["gaps"]) < 1e-7
    assert "eta=7, drop_tol=0.0001, ordering amd" in done.stdout
    assert "factorizations 2, orderings 1" in done.stdout


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_one_call(ranks):
    found = outcome(launch(ranks, "one_call"))
    assert (found["converged"], found["restart"]) == (True, 0)
    assert found["gap"] < 1e-7
    assert found["short"] == ["iteration limit (maxiter) reached", True]
    assert ("diagonal" if ranks == 1 else "another rank") in found["error"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_converged_means_that_x_is_right(ranks):
    found = outcome(launch(ranks, "right_answers", OPENBLAS_NUM_THREADS="1"))
    for name, (status, error, estimate) in found["auto"].items():
        assert status == "converged", name
        assert error <= estimate <= 1e-4, name
    steps, estimate = found["residual"]
    assert steps == 1
    assert estimate >= 1


def test_coarse_levels_keep_the_steps_level_on_1_to_8_ranks():
    runs = [
        outcome(launch(ranks, "coarse_levels", OPENBLAS_NUM_THREADS="1")) for ranks in (1, 2, 4, 8)
    ]
    for name in ("poisson", "solid"):
        steps = [run[name]["steps"] for run in runs]
        assert max(steps) <= 1.3 * min(steps)
        for found in (run[name] for run in runs):
            assert found["error"] < 1e-7
            assert min(found["one level"]) > 1.5 * max(found["steps"], found["two levels"])


@pytest.mark.parametrize(
    ("ranks", "options"),
    [
        (1, SERIAL),
        (2, SERIAL),
        (2, JACOBI),
        (4, SCHWARZ),
        (2, f"{SERIAL} -ksp_type preonly"),
        (2, f"{SERIAL} -ksp_type richardson -ksp_norm_type none -ksp_max_it 5"),
    ],
)
def test_an_error_on_one_rank_ends_the_solve_on_all_until_it_is_mended(ranks, options):
    done = launch(ranks, f"fail_on_one_rank {options}")
    found = outcome(done)
    assert found["spoilt"]["most"] < 0 < found["mended"]["least"]
    assert 9 < found["mended"]["norm"] < 10
    assert f"failed on rank {ranks - 1}: A is not positive definite" in done.stderr


@pytest.mark.parametrize("options", [SERIAL, JACOBI])
def test_preonly_prints_that_it_failed(options):
    done = launch(1, f"fail_on_one_rank {options} -ksp_type preonly -ksp_converged_reason")
    assert "DIVERGED_PC_FAILED" in done.stdout.splitlines()[0]


@pytest.fixture(params=["real", "complex"])
def scalars(request):
    """The environment of a build of PETSc. Debian names the two alike."""
    if request.param == "real":
        return {}
    names = ("PETSC_DIR", "PYTHONPATH")
    variables = {name: os.environ.get(name, "").replace("-real", "-complex") for name in names}
    if not (variables["PETSC_DIR"].endswith("-complex") and os.path.isdir(variables["PETSC_DIR"])):
        pytest.skip("Debian's python3-petsc4py-complex is not installed")
    return variables


@pytest.mark.parametrize(
    ("ranks", "factor"), [(1, "-pc_ccf_eta -9999"), (2, "-pc_ccf_eta 3 -pc_ccf_ordering amd")]
)
def test_the_transpose_and_the_symmetric_halves(ranks, factor, scalars):
    options = f"{SERIAL} {factor} -ksp_type gmres -ksp_pc_side symmetric"
    found = outcome(launch(ranks, f"every_application {options}", **scalars))
    assert max(found.values()) < 1e-9, found


def test_one_call_with_either_kind_of_scalar(scalars):
    status, residual, error, on_levels = outcome(launch(2, "twisted_in_one_call", **scalars))
    assert (status, residual < 1e-10, error < 1e-5) == ("converged", True, True)
    assert ("real scalars" if scalars else "converged") in on_levels


@pytest.mark.parametrize("word", ["on", "OFF"])
def test_booleans(word):
    options = f"{SERIAL} -pc_ccf_eta 9999 -pc_ccf_ordering amd -pc_ccf_supernodal {word} -ksp_view"
    done = launch(1, f"leave_undestroyed {options}")
    assert outcome(done)["reason"] > 0
    assert ("supernodal=True" in done.stdout) == (word == "on")


def test_a_mistyped_option_is_named():
    done = launch(2, f"leave_undestroyed {JACOBI} -sub_pc_ccf_ordring amd")
    assert "did you mean 'ordering'" in done.stderr


@pytest.mark.parametrize(("ranks", "options"), [(1, SERIAL), (2, JACOBI), (2, SCHWARZ)])
def test_is_symmetric_and_frees_its_factor(ranks, options):
    found = outcome(launch(ranks, f"symmetry_and_freeing {options}"))
    assert abs(found["asymmetry"]) < 1e-12
    assert (found["made"], found["left"]) == (1, 0)


def test_an_undestroyed_ksp_exits_cleanly_twenty_times_from_a_cold_cache(tmp_path):
    for turn in range(20):
        done = launch(
            2, f"leave_undestroyed {(JACOBI, SCHWARZ)[turn % 2]}", NUMBA_CACHE_DIR=str(tmp_path)
        )
        assert (outcome(done)["reason"] > 0, done.stderr) == (True, "")


def test_the_example():
    assert "converged" in launch(2, "20", module="experiments.petsc_poisson").stdout
