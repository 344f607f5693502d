"""solve_blocks in this process and under mpiexec, and solve_many on MPI's pool."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from block_checks import CHECKS
from scipy.sparse.linalg import aslinearoperator

import qnipm

TESTS = Path(__file__).parent
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
needs_mpi = pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs mpi4py and mpiexec")


def under_mpi(ranks, *arguments, module="mpi4py"):
    """`-m mpi4py` ends the whole job if one rank's script fails."""
    command = [MPIEXEC, "-n", str(ranks), sys.executable, "-m", module, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__.removeprefix("check_"))
def test_without_mpi(check):
    check(None)
    assert "mpi4py.MPI" not in sys.modules


@needs_mpi
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_on_ranks(ranks):
    assert under_mpi(ranks, TESTS / "block_checks.py").count("passed") == ranks


@needs_mpi
def test_the_example_gives_one_answer_on_any_number_of_ranks():
    lines = {under_mpi(ranks, TESTS.parent / "examples/two_stage.py").splitlines()[0] for ranks in (1, 2, 3)}
    assert len(lines) == 1 and lines.pop().startswith("optimal")


@needs_mpi
def test_solve_many_on_an_mpi_pool(tmp_path):
    (tmp_path / "pool.py").write_text("""
import qnipm
from mpi4py.futures import MPIPoolExecutor

if __name__ == "__main__":
    problems = [qnipm.Problem([1], Q=[[-1 if k == 2 else 0]], lower=k) for k in range(5)]
    with MPIPoolExecutor() as pool:
        results = qnipm.solve_many(problems, pool)
    print(*(type(r).__name__ if isinstance(r, Exception) else round(r.objective) for r in results))
""")
    assert under_mpi(3, tmp_path / "pool.py", module="mpi4py.futures").strip() == "0 1 ValueError 3 4"


def test_results_keep_their_blocks_names():
    blocks = [
        qnipm.Problem([1, 3], A=[[1, 1]], row_lower=need, lower=0, column_names=["build", f"buy{need}"])
        for need in (1, 2, 6, 9)
    ]
    results = qnipm.solve_blocks(iter(blocks), shared_variables=1)
    assert results[3].values() == pytest.approx({"build": 6, "buy9": 3}, abs=1e-6)
    assert results[0].objective == pytest.approx(4 * 6 + 3 * 3)


@pytest.mark.parametrize(
    ("kind", "text", "arguments"),
    [
        (TypeError, "blocks must be a list", {"blocks": qnipm.Problem([1])}),
        (TypeError, "comm must be an mpi4py communicator", {"blocks": [qnipm.Problem([1])], "comm": 2}),
        (ValueError, "operator", {"blocks": [qnipm.Problem([1], A=aslinearoperator(np.eye(1)))]}),
        (
            MemoryError,
            "shared variables",
            {
                "blocks": [qnipm.Problem(np.ones(50_000), A=np.ones((1, 50_000)), row_lower=1, lower=0)],
                "shared_variables": 50_000,
            },
        ),
    ],
)
def test_refusals(kind, text, arguments):
    with pytest.raises(kind, match=text):
        qnipm.solve_blocks(**arguments)
