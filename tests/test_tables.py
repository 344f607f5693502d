"""Labels in, labels out: results, ranges, conflicts and repairs as DataFrames, and the summaries for a notebook."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import INF
from pandas.testing import assert_frame_equal, assert_index_equal

import qnipm

PRODUCTS = {
    "text": pd.Index(["doors", "windows"], name="product"),
    "years": pd.Index([2040, 2030]),
    "dates": pd.date_range("2030-01-01", periods=2, tz="UTC", name="day"),
    "levels": pd.MultiIndex.from_tuples([("make", 1), ("make", 2)], names=["what", "week"]),
    "repeated": pd.Index(["same", "same"]),
}


def workshop(products=PRODUCTS["text"], **more):
    A = pd.DataFrame([[3, 2], [0, 2]], pd.Index(["labour", "machine"], name="resource"), products)
    return qnipm.Problem(
        pd.Series([3, 5], products), A=A, **{"row_upper": [18, 12], "lower": 0, "maximize": True} | more
    )


@pytest.mark.parametrize("products", PRODUCTS.values(), ids=PRODUCTS)
def test_a_result_is_indexed_as_the_input_was(products):
    problem = workshop(products)
    result = qnipm.solve(problem, vertex=True)
    columns = {"value": [2.0, 6], "lower": 0.0, "upper": INF, "multiplier": 0.0, "basis": "basic"}
    rows = {"value": [18.0, 12], "lower": -INF, "upper": [18.0, 12], "multiplier": [1, 1.5], "basis": "upper"}
    copies = pickle.loads(pickle.dumps(result)), qnipm.solve(pickle.loads(pickle.dumps(problem)), vertex=True)
    for one in (result, *copies):
        assert_frame_equal(one.columns, pd.DataFrame(columns, products), check_freq=False)
        assert_frame_equal(one.rows, pd.DataFrame(rows, pd.Index(["labour", "machine"], name="resource")))
    if products.is_unique:
        assert result[products[1]] == 6 and problem.column(products[1]) == 1
    assert "basis" not in qnipm.solve(problem).columns


def test_labels_give_names_and_an_index_given_as_names_keeps_its_labels():
    levels = PRODUCTS["levels"]
    assert workshop(levels).column_names == ["make[1]", "make[2]"] and workshop().row_names == ["labour", "machine"]
    for given in (levels, list(levels)):
        result = qnipm.solve(qnipm.Problem(pd.Series([-1, 1], levels[::-1]), lower=0, upper=1, column_names=given))
        assert result.columns.index.equals(levels) and result.columns["value"].round(6).tolist() == [0, 1]
        assert result.column_names == ["make[1]", "make[2]"]


def test_without_labels_the_index_is_the_names_or_the_positions():
    assert qnipm.solve(qnipm.Problem([1], lower=0, column_names=["a"])).columns.index.tolist() == ["a"]
    result = qnipm.solve(qnipm.Problem([1, 1], lower=0))
    assert_index_equal(result.columns.index, pd.RangeIndex(2))
    assert result.rows.empty
    member = qnipm.solve_batch(np.ones((3, 2)), np.eye(2), np.ones((1, 2)), [[1], [2], [3]])[2]
    assert member.rows.round(6).values.tolist() == [[3, 3, INF, 2.5]]


def test_labels_follow_the_changes_of_a_solver_and_an_old_result_keeps_its_own():
    solver = qnipm.Solver(workshop(levels := PRODUCTS["levels"]))
    first = solver.solve()
    solver.add_rows(pd.DataFrame([[1, 0]], ["wood"], levels), row_upper=1)
    solver.remove_rows("machine")
    solver.remove_columns(("make", 2))
    result = solver.solve()
    assert_index_equal(result.rows.index, pd.Index(["labour", "wood"], name="resource"))
    assert_index_equal(result.columns.index, levels[:1])
    assert first.rows["upper"].to_dict() == {"labour": 18, "machine": 12}


def test_ranges_conflicts_and_repairs_have_a_line_for_what_they_speak_of():
    result = qnipm.solve(problem := workshop(levels := PRODUCTS["levels"]), vertex=True)
    assert qnipm.ranging(problem, result).to_frame().to_dict("split") == {
        "index": [("make", 1), ("make", 2), "labour", "machine"],
        "columns": ["kind", "now", "from", "to"],
        "data": [["column", 3, 0, 7.5], ["column", 5, 2, INF], ["row", 18, 12, INF], ["row", 12, 0, 18]],
    }
    assert_index_equal(qnipm.ranging(problem, result, columns=[("make", 2)]).to_frame().index, levels[1:])
    short = workshop(lower=[0, 7])
    assert qnipm.iis(short).to_frame().to_dict("index") == {
        "windows": {"kind": "column", "lower": 7, "upper": INF},
        "machine": {"kind": "row", "lower": -INF, "upper": 12},
    }
    repair = qnipm.feasibility_relaxation(short).to_frame().round(6)
    assert repair.to_dict("index") == {"machine": {"kind": "row", "violation": 2, "lower": -INF, "upper": 14}}
    plain = qnipm.iis(qnipm.Problem([1], A=[[1], [1]], row_lower=[0, 5], upper=2)).to_frame()
    assert list(zip(plain["kind"], plain.index, strict=True)) == [("column", 0), ("row", 1)]


def test_a_notebook_shows_names_as_text():
    names = ["<script>alert(1)</script>", *(f"x{j}" for j in range(999))]
    problem = qnipm.Problem(np.ones(1000), lower=0, name="<b>&", column_names=names)
    crossed = qnipm.solve(qnipm.Problem([1], lower=1, upper=0, column_names=names[:1]))
    for shown in (problem, qnipm.solve(problem), crossed):
        html = shown._repr_html_()
        assert "&lt;script&gt;" in html and "<script" not in html and "<b>" not in html and len(html) < 1500


def test_pandas_is_loaded_only_for_a_table():
    code = """import sys, qnipm
result = qnipm.solve(qnipm.Problem([1], lower=0))
result._repr_html_()
assert "pandas" not in sys.modules
sys.modules["pandas"] = None
result.columns"""
    done = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True, check=False)
    assert "ImportError: a table needs pandas" in done.stderr


def test_the_readme_goes_from_frames_to_a_report_in_ten_lines():
    blocks = re.findall(r"```python\n(.*?)```", (Path(__file__).parent.parent / "README.md").read_text(), re.S)
    exec(code := next(block for block in blocks if "DataFrame" in block), names := {})
    assert len([line for line in code.splitlines() if line]) <= 10
    assert names["report"].loc["labour", ["value", "multiplier", "from"]].tolist() == [18, 1, 12]
