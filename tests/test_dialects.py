"""Files as other programs write them, and ours as other programs read them."""

import re
import shutil
import subprocess

import highspy
import numpy as np
import pytest
from helpers import INF, changed, planted
from numpy.testing import assert_array_equal

import qnipm

needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")


@pytest.fixture
def lp(tmp_path):
    def read(objective="x", rows="c: x >= 1", rest=""):
        (path := tmp_path / "a.lp").write_text(f"Minimize\n obj: {objective}\nSubject To\n{rows}\n{rest}\nEnd\n")
        return qnipm.read(path)

    return read


def test_a_number_and_a_variable_are_no_fortran_exponent(lp):
    problem = lp("2.5d1 + 3 d2", "c: 2d1 + 1.5d2 >= 1.5d1\n e: 2d+3 d1 - d <= 1.0D+2", "Bounds\n 2.5d0 <= d1")
    assert (problem.column_names, problem.offset, problem.lower[0]) == (["d1", "d2", "d"], 0, 2.5)
    assert_array_equal([problem.c, *problem.A.toarray()], [[2.5, 3, 0], [2, 1.5, 0], [3, 0, 1]])
    assert (problem.row_lower[0], problem.row_upper[1]) == (15, 100)
    with pytest.warns(UserWarning, match="read as a number"):
        assert lp("1.0D+2 x").c[0] == 100


def test_a_comment_ends_with_its_line_but_prose_up_to_its_mark_is_skipped(lp):
    for rows in (
        "\\* first\n a: x >= 1\n\\* second *\\\n b: x >= 2",
        "\\* first\n a: x >= 1\n b: x >= 2",
        "\\* some\n words, x = y and\n more *\\ a: x >= 1\n b: x >= 2",
        "\\* first\n a: x >= 1\n\\* some\n words\n*\\\n b: x >= 2",
    ):
        assert lp(rows=rows).row_names == ["a", "b"]
    with pytest.warns(UserWarning, match="comment of line 4 ends there"):
        assert lp(rows="\\* open\n a: x >= 1\n*\\\n b: x >= 2").row_names == ["a", "b"]


@pytest.mark.parametrize("name", ["bin", "gen", "bounds", "st", "min", "end"])
def test_variables_named_like_sections(lp, name):
    problem = lp(f"x +\n {name}", f"c: x >= 1\n {name} - x >= -3", f"Bounds\n {name} free")
    assert (problem.column_names, problem.lower[1], problem.A.shape) == (["x", name], -INF, (2, 2))


def test_names_with_indices(lp):
    names = ["ship[New-York,-1]", "f[(0,1)]", "t[12:00,a[1]]", "g(New-York)#0"]
    problem = lp(f"{' + '.join(names)} + [ {names[0]}^2 + {names[1]} * {names[1]}]/2", f"c[a->b]: {names[2]}-x >= 1")
    assert (problem.column_names, problem.row_names) == ([*names, "x"], ["c[a->b]"])
    assert_array_equal(problem.Q.diagonal(), [1, 1, 0, 0, 0])


def test_mps_habits(tmp_path):
    def read(head="", columns="", rest=""):
        start = "NAME\nROWS\n N  cost\n L  cap\nCOLUMNS\n    x         cost               1.0\n"
        (path := tmp_path / "a.mps").write_text(f"{head}{start}{columns}RHS\n{rest}ENDATA\n")
        return qnipm.read(path)

    assert read("*SENSE:Maximize\n").maximize and not read("*SENSE:Minimize\n").maximize
    assert read(columns="              cap                2.0\n").A.toarray() == [[2]]
    problem = read(rest="BOUNDS\n UP b q 3\nQUADOBJ\n q q 2\n")
    assert (problem.column_names, problem.upper[1], problem.Q[1, 1]) == (["x", "q"], 3, 2)


def objective(path):
    return qnipm.solve(qnipm.read(path)).objective


def test_a_maximization_as_pulp_3_and_4_write_it(tmp_path):
    def read(sense, cost):
        body = f"NAME\nROWS\n N  OBJ\nCOLUMNS\n    d1        OBJ       {cost}\nRHS\nENDATA\n"
        (path := tmp_path / "a.mps").write_text(f"*SENSE:{sense}\n{body}")
        problem = qnipm.read(path)
        return problem.maximize, problem.c[0]

    assert read("Maximize", "3.000000000000e+00") == (True, 3)
    assert read("Maximize", "-3.000000000000e-02") == (True, -0.03)
    assert read("Minimize", "-3.000000000000e0") == (False, -3)
    for cost, meant in (("-3.000000000000e0", 3), ("3.000000000000e-2", -0.03), ("-2.000000000000e12", 2e12)):
        with pytest.warns(UserWarning, match="PuLP 4"):
            assert read("Maximize", cost) == (True, meant)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:.*PuLP 4 negates")
def test_files_from_pulp(tmp_path):
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem("plan", pulp.LpMaximize)
    x, y = model.add_variable("d1", 0, 4), model.add_variable("bin")
    model += 3 * x + 2 * y
    model += x + y <= 5
    unused = model.add_variable("unused", 1, 2)
    if hasattr(model, "addVariable"):  # PuLP 3 writes a variable that appears nowhere only after this call
        model.addVariable(unused)
    model.writeMPS(str(tmp_path / "a.mps"))
    model.writeLP(str(tmp_path / "a.lp"))
    assert [objective(tmp_path / name) for name in ("a.mps", "a.lp")] == pytest.approx([14, 14])


@pytest.mark.parametrize("name", ["a.mps", "a.lp"])
def test_files_from_pyomo(tmp_path, name):
    pyomo = pytest.importorskip("pyomo.environ")
    m = pyomo.ConcreteModel()
    m.x, m.q = pyomo.Var(["a-b"], bounds=(0, 4)), pyomo.Var(bounds=(1, 3))
    m.cost, m.cap = pyomo.Objective(expr=m.q**2 - 3 * m.x["a-b"] + 7), pyomo.Constraint(expr=(1, m.x["a-b"], 2))
    m.write(str(tmp_path / name), io_options={"symbolic_solver_labels": True})
    assert objective(tmp_path / name) == pytest.approx(2)


@pytest.mark.filterwarnings("ignore")
def test_a_file_from_linopy(tmp_path):
    model, pandas = pytest.importorskip("linopy").Model(), pytest.importorskip("pandas")
    ship = model.add_variables(0, 4, coords=[pandas.Index(["New-York", "Le Havre"], name="port")], name="ship")
    model.add_constraints(ship.sum() >= 1)
    model.add_objective(ship.sum() + (ship * ship).sum())
    model.to_file(tmp_path / "a.lp", explicit_coordinate_names=True)
    assert objective(tmp_path / "a.lp") == pytest.approx(1.5)


@pytest.mark.parametrize("name", ["a.mps", "a.lp"])
def test_files_from_highs(tmp_path, name):
    problem, best = planted(3)
    qnipm.write(problem, tmp_path / "ours.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "ours.mps"))
    highs.writeModel(str(tmp_path / name))
    assert objective(tmp_path / name) == pytest.approx(best)


def glpsol(folder, *arguments):
    return subprocess.run(["glpsol", *arguments], cwd=folder, check=True, capture_output=True, text=True).stdout


@needs_glpk
def test_a_file_from_glpk(tmp_path):
    (tmp_path / "a.mod").write_text(
        "var x >= 0, <= 4; var bin; maximize o: 2 * x + bin + 7; c: 1 <= x + bin <= 5; end;"
    )
    glpsol(tmp_path, "-m", "a.mod", "--wlp", "a.lp")
    assert objective(tmp_path / "a.lp") == pytest.approx(16)


@needs_glpk
def test_glpk_reads_our_lp_files(tmp_path):
    plain = qnipm.Problem([1, 2], None, [[1, 1]], 3, 4, 0, offset=-7.5, column_names=["constant", "y"])
    for problem in (
        plain,
        changed(plain, A=np.zeros((0, 2)), row_lower=None, row_upper=None),
        changed(plain, maximize=True),
    ):
        qnipm.write(problem, path := tmp_path / "a.lp")
        glpsol(tmp_path, "--lp", "a.lp", "-o", "out")
        theirs = float(re.search(r"Objective:.*= (\S+)", (tmp_path / "out").read_text())[1])
        back = qnipm.read(path)
        assert (back.offset, back.A.shape) == (-7.5, problem.A.shape) and objective(path) == pytest.approx(theirs)
