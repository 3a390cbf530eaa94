"""`lowbw.mpi` under a real `mpiexec`. The checks are in the scripts of `tests/mpi`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import examples
import pytest

import lowbw

TESTS = Path(__file__).parent
TIMEOUT = 240


def launch(ranks, script):
    """What `script` prints. An error on any rank aborts them all, and fails the test."""
    beside = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    mpiexec = shutil.which("mpiexec", path=beside)
    assert mpiexec, "these tests need an MPI: pip install mpi4py mpich"
    paths = os.pathsep.join([str(Path(lowbw.__file__).parents[1]), str(TESTS)])
    # Open MPI 5 and 4 must be told to start more ranks than there are cores, as MPICH does.
    settings = {
        "PYTHONPATH": paths,
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [mpiexec, "-n", str(ranks), sys.executable, "-m", "mpi4py", str(script)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | settings, text=True, **pipes) as job:
        try:
            output, errors = job.communicate(timeout=TIMEOUT)
        finally:
            # Unlike a kill, this lets mpiexec take its ranks with it.
            job.terminate()
    assert job.returncode == 0, output + errors
    return output


@pytest.mark.parametrize(
    ("script", "ranks"),
    [
        *(("products", ranks) for ranks in (1, 2, 3, 4)),
        ("faults", 3),
        ("interrupts", 3),
        ("scattering", 3),
        ("wide", 4),
    ],
)
def test_under_mpiexec(script, ranks):
    assert f"checks passed on {ranks} ranks" in launch(ranks, TESTS / "mpi" / f"{script}.py")


def test_the_example_runs():
    assert "agrees with SciPy" in launch(2, TESTS.parent / "docs" / "examples" / "mpi_band.py")


def test_the_manuals_example_prints_the_same_on_several_ranks(tmp_path):
    example = examples.EXAMPLE.search((TESTS.parent / "docs" / "mpi.md").read_text("utf-8"))
    script = tmp_path / "example.py"
    script.write_text(example["code"], "utf-8")
    assert launch(2, script) == example["printed"]


def test_without_mpi4py_the_error_says_how_to_get_it():
    code = "import sys, lowbw; sys.modules['mpi4py'] = None; lowbw.mpi.plan(None, [[1]], [[1]])"
    ended = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=TIMEOUT
    )
    assert "ImportError" in ended.stderr and "pip install mpi4py" in ended.stderr
