"""Registering with clients, sharing the machine, and what `help` shows."""

import doctest
import importlib
import subprocess
import sys
import threading
import types
import typing

import cvxpy as cp
import pytest
from test_hosting import costly

import qnipm
from qnipm.core import cores, run
from qnipm.factor import threads
from qnipm.interfaces import registry
from qnipm.settings import MEANINGS, Keywords, Settings


def test_import_loads_no_client():
    code = f"import sys, qnipm; qnipm.register; sys.exit(bool({ {*registry.CLIENTS, 'optlang'} } & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-P", "-c", code]).returncode == 0


def test_cvxpy_by_name_after_registering_twice():
    qnipm.register("cvxpy")
    qnipm.register("CVXPY")
    assert cp.installed_solvers().count("QNIPM") == 1
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.square(x - 2)), [limit := x <= 1])
    assert (problem.solve(solver="QNIPM"), limit.dual_value) == pytest.approx((1, 2), abs=1e-6)
    problem.solve()
    assert problem.solver_stats.solver_name != "QNIPM"


def test_a_client_that_is_unknown_missing_or_unfit(monkeypatch):
    with pytest.raises(ValueError, match="no adapter for 'gams'; the clients are linopy"):
        qnipm.register("gams")
    monkeypatch.setattr(registry, "_registered", set())
    monkeypatch.setitem(sys.modules, "pulp", None)
    with pytest.raises(ImportError, match="pulp is not installed"):
        qnipm.register("pulp")
    monkeypatch.delattr(cp.reductions.solvers.defines, "QP_SOLVERS")
    with pytest.raises(ImportError, match=f"does not fit cvxpy {cp.__version__}"):
        qnipm.register("cvxpy")


@pytest.mark.parametrize(
    ("own", "files", "wanted"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "250000 100000"}, 2),
        ("0::/pod/job", {"pod/cpu.max": "50000 100000", "pod/job/cpu.max": "max 100000"}, 1),
        ("3:cpu,cpuacct:/a", {"cpu,cpuacct/a/cpu.cfs_quota_us": "300", "cpu,cpuacct/a/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 16),
    ],
)
def test_the_default_threads_keep_to_a_quota_and_the_affinity(own, files, wanted, tmp_path, monkeypatch):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "GROUPS", tmp_path)
    monkeypatch.setattr(cores, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(run, "cpu_quota", cores.cpu_quota.__wrapped__)
    monkeypatch.setattr(run, "allowed_cores", lambda: set(range(20)))
    assert (run.Run().threads, run.Run(threads=64).threads) == (wanted, 20)


def test_each_worker_limits_a_blas_whose_limit_is_per_thread(monkeypatch):
    calls = {}

    def set_num_threads(count):
        calls.setdefault(threading.get_ident(), []).append(count)

    library = types.SimpleNamespace(internal_api="mkl", num_threads=8, set_num_threads=set_num_threads)
    monkeypatch.setattr(threads, "_blas_libraries", lambda: [library])
    monkeypatch.setattr(run, "allowed_cores", lambda: {0, 1})
    assert qnipm.solve(costly(700), threads=2, linear_solver="ldl").status == "optimal"
    own = calls.pop(threading.get_ident())
    assert {count for counts in calls.values() for count in counts} == {1} and (own[0], own[-1]) == (1, 8)


def test_the_typed_keywords_and_their_meanings_are_those_of_the_settings():
    assert typing.get_type_hints(Keywords) == typing.get_type_hints(Settings)
    assert MEANINGS.keys() == Settings.__dataclass_fields__.keys()
    assert all(f"{name}: {meaning}" in qnipm.solve.__doc__ for name, meaning in MEANINGS.items())


@pytest.mark.parametrize("name", qnipm.__all__)
def test_each_public_name_has_an_example_that_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # With a stand-in for one rank, since a process that has started MPI cannot run mpiexec any more.
    monkeypatch.setattr("qnipm.blocks.distributed.world", lambda: None)
    names = {"qnipm": qnipm, "np": importlib.import_module("numpy")}
    example = doctest.DocTestParser().get_doctest(getattr(qnipm, name).__doc__, names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
