"""Finding a split, and `solve_distributed` and the command under mpiexec."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from distributed_checks import hourly
from helpers import highs_verdict, planted
from test_blocks import MPIEXEC, TESTS, needs_mpi, under_mpi

import qnipm
from qnipm.blocks.cut import SHARED, find_parts
from qnipm.blocks.forecast import forecast
from qnipm.blocks.pieces import split_form
from qnipm.cli import main
from qnipm.core import arrays
from qnipm.core.run import Run
from qnipm.prepare.chain import Prepared


@pytest.mark.parametrize("count", [2, 3, 8])
def test_the_parts_are_even_and_add_up_to_the_whole(count):
    form = Prepared(hourly(960).minimization, True).form
    part, total = find_parts(form.A, form.Q, count), sp.csc_array((form.A.rows, form.A.columns))
    sizes = np.bincount(part[part != SHARED])
    assert sizes.max() < 1.05 * sizes.min() and np.count_nonzero(part == SHARED) <= 5 + 3 * count
    c, bounds = np.zeros(form.A.columns), 0
    for part_data, where in split_form(form, part, count):
        own, (m, n) = part_data.A.tocoo(), part_data.A.shape
        total += sp.csc_array((own.data, (where[n : n + m][own.row] - len(c), where[own.col])), total.shape)
        c[where[:n]] += part_data.c
        bounds += len(part_data.bound)
    assert (total != arrays.to_scipy(form.A)).nnz == 0 and (c == form.c).all() and bounds == form.space.k


def test_the_schur_complement_of_many_parts_is_sparse():
    form = Prepared(hourly(3000).minimization, True).form
    few, many = (forecast(form, find_parts(form.A, form.Q, count), count, Run()) for count in (8, 64))
    assert max(part.touched for part in many.parts) <= 12
    assert many.border_bytes < 12 * few.border_bytes and many.cost < few.cost / 4


def test_info_predicts_a_split_without_mpi(tmp_path, capsys):
    for problem, wanted in (
        (hourly(960), r"part 3 .* MB.*border .*speed-up +[34]\.\d"),
        (planted(0, 40, 60, density=0.5)[0], "not help"),
    ):
        qnipm.write(problem, path := tmp_path / "a.mps")
        assert main(["info", str(path), "--ranks", "4"]) == 0 and re.search(wanted, capsys.readouterr().out, re.S)
    assert main(["info", str(path), "--ranks", "0"]) == 2 and "mpi4py.MPI" not in sys.modules


def test_without_mpi4py_the_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert main(["solve", str(TESTS / "samples/plan.mps"), "--mpi"]) == 2 and "qnipm[mpi]" in capsys.readouterr().err


@needs_mpi
@pytest.mark.parametrize("ranks", [1, 2, 3, 8])
def test_on_ranks(ranks):
    assert under_mpi(ranks, TESTS / "distributed_checks.py").count("passed") == ranks


def command(ranks, *arguments, code="import sys; from qnipm.cli import main; sys.exit(main())"):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
    line = [*launcher, sys.executable, "-P", "-c", code, "solve", "--mpi", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=120, check=False)


@needs_mpi
def test_the_command_speaks_once(tmp_path):
    qnipm.write(hourly(), path := tmp_path / "a.mps")
    done = command(3, path, "--solution", tmp_path / "a.json")
    assert (done.returncode, done.stderr) == (0, "")
    assert [done.stdout.count(text) for text in ("split into 3 parts", "primal objective", "status  ")] == [1, 1, 1]
    assert json.loads((tmp_path / "a.json").read_text())["objective"] == pytest.approx(highs_verdict(hourly())[1])
    assert json.loads(command(None, path, "--json").stdout)["status"] == "optimal"


@needs_mpi
def test_the_command_fails_once(tmp_path):
    (path := tmp_path / "a.mps").write_text("NAME\nROWS\n Z  what\n")
    done = command(3, path)
    assert done.returncode == 2 and done.stderr.count("qnipm: error") == 1 and "line 3" in done.stderr


@needs_mpi
def test_ctrl_c_on_one_rank_of_the_command_gives_the_best_point(tmp_path):
    qnipm.write(hourly(), path := tmp_path / "a.mps")
    code = """
import signal, sys
from mpi4py import MPI
from qnipm.cli import main
from qnipm.ipm.monitor import Monitor
signal.signal(signal.SIGINT, signal.default_int_handler)
record = Monitor.record
if MPI.COMM_WORLD.rank == 1:
    Monitor.record = lambda *arguments: signal.raise_signal(signal.SIGINT) or record(*arguments)
sys.exit(main())
"""
    done = command(2, path, "--json", code=code)
    assert done.returncode == 1 and [json.loads(done.stdout)[key] for key in ("status", "iterations")] == [
        "interrupted",
        1,
    ]
