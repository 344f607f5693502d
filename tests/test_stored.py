"""What earlier releases stored still opens, whole. The samples were made by them, and are never made again."""

import copy
import csv
import json
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from helpers import INF, planted
from numpy.testing import assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import qnipm
from qnipm.cli import main

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(params=["as stored", "stored again"])
def stored(request):
    found = pickle.loads((SAMPLES / "pickled-0.1-statuses.pickle").read_bytes())
    return found if request.param == "as stored" else pickle.loads(pickle.dumps(found))


def test_a_problem_and_its_result_open():
    problem, result = pickle.loads((SAMPLES / "pickled-0.1.pickle").read_bytes())
    assert qnipm.check(problem, result)
    assert qnipm.solve(problem, start=result).objective == pytest.approx(result.objective)


def test_problems_keep_all_their_data(stored):
    p = stored["named"][0]
    assert (p.name, p.maximize, p.offset) == ("plan", True, 1.5)
    assert (p.row_names, p.column_names) == (["wood", "glass"], ["doors", "windows"])
    vectors = [p.c, p.row_lower, p.row_upper, p.lower, p.upper, *p.A.toarray()]
    assert_array_equal(vectors, [[3, 5], [-INF, -INF], [18, 12], [0, 0], [4, INF], [3, 2], [0, 2]])
    assert_array_equal(stored["qp"][0].Q.toarray(), [[2, 1], [1, 3]])
    assert_array_equal(stored["concave"][0].Q.toarray(), [[-2, -1], [-1, -3]])
    for name, objective in (("named", 37.5), ("qp", -7 / 6), ("concave", 7 / 6), ("unsolved", 0)):
        assert qnipm.solve(stored[name][0]).objective == pytest.approx(objective)


def test_results_of_every_status_open(stored):
    assert {result.status for _, result in stored.values() if result} == set(qnipm.Status)
    for name in ("named", "qp", "concave", "infeasible", "unbounded"):
        assert qnipm.check(*stored[name])
    result = stored["named"][1]
    assert result["doors"] == pytest.approx(2) and result.multipliers()["wood"] == pytest.approx(1)
    assert len(result.history) == result.iterations == 4 and result.history[-1]["kind"] == "newton"


def test_new_pickles_name_only_public_classes_and_refuse_a_later_format():
    problem, _ = planted(0, curvature="full")
    words = {str(word) for _, word, _ in pickletools.genops(pickle.dumps((problem, qnipm.solve(problem))))}
    assert {word for word in words if word.startswith(("qnipm", "scipy"))} == {"qnipm.problem", "qnipm.result"}
    with pytest.raises(ValueError, match="format 99, which needs a newer qnipm"):
        problem.__setstate__({"format": 99})


def test_a_problem_with_an_operator_can_be_copied():
    problem = qnipm.Problem([1, 2], None, aslinearoperator(np.ones((1, 2))), 1, None, 0)
    assert qnipm.solve(copy.deepcopy(problem)).objective == pytest.approx(1)


def test_a_written_qps_file_opens():
    assert qnipm.solve(qnipm.read(SAMPLES / "written-0.1.qps")).objective == pytest.approx(7 / 6)


def test_solution_files_keep_their_fields(tmp_path):
    for kind in ("csv", "json"):
        main(["solve", str(SAMPLES / "plan.mps"), "--json", "--solution", str(tmp_path / f"solution-0.1.{kind}")])
    old, new = (json.loads((folder / "solution-0.1.json").read_text()) for folder in (SAMPLES, tmp_path))
    assert old.keys() <= new.keys() and new["format"] == 1
    assert new["columns"] + new["rows"] == [pytest.approx(entry, abs=1e-6) for entry in old["columns"] + old["rows"]]
    old, new = (list(csv.reader((at / "solution-0.1.csv").read_text().splitlines())) for at in (SAMPLES, tmp_path))
    assert new[0] == old[0] and [row[:2] for row in new] == [row[:2] for row in old]


def test_pickles_of_format_2_open():
    """They were made by commit 57a877e."""
    problem, result, solver = pickle.loads((SAMPLES / "pickled-format-2.pickle").read_bytes())
    assert (problem.name, problem.maximize, problem.offset) == ("plan", True, 1.5)
    assert qnipm.check(problem, result) and result["doors"] == pytest.approx(2)
    assert result.basis.rows.tolist() == ["upper", "upper"] and len(result.history) == result.iterations
    again = solver.solve()
    assert again.objective == pytest.approx(37.5) and again.basis is not None


def test_an_lp_file_with_its_constant_as_a_variable_opens():
    problem = qnipm.read(SAMPLES / "written-format-2.lp")
    assert (problem.offset, problem.column_names) == (1.5, ["doors", "windows"])
    assert qnipm.solve(problem).objective == pytest.approx(37.5)
