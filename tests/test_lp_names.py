"""Names such as `stock-1` in LP files are read as their writer meant them, and typed sums as sums."""

import random

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import qnipm

HEADERS = {
    "gurobi": "\\ Model plan\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n",
    "scip": "\\ SCIP STATISTICS\n\\   Problem name     : model\n",
    "pulp": "\\* plan *\\\n",
    "none": "",
}
NAMES = ["stock-1", "stock-2", "buy_2030-01-01", "a+b", "new-york", "rate/2030", "ü-1", "x[a-b,1]", "big-", "y", "z1"]


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (path := tmp_path / "a.lp").write_text(text, encoding="utf-8")
        return qnipm.read(path)

    return from_text


def written(writer, names, c, A, upper):
    """In the style of that program. SCIP joins each sign to a coefficient, and the others leave out a 1."""

    def terms(values):
        if writer == "scip":
            return " ".join(f"{value:+d} {name}" for value, name in zip(values, names, strict=True) if value)
        texts = [
            f"{'+-'[v < 0]} {f'{abs(v)} ' * (abs(v) > 1)}{name}" for v, name in zip(values, names, strict=True) if v
        ]
        return " ".join(texts).removeprefix("+ ")

    start = {"gurobi": "  ", "scip": " Obj: ", "pulp": "OBJ: ", "none": " cost: "}[writer]
    rows = "".join(f" need-{i}: {terms(row)} >= {i}\n" for i, row in enumerate(A))
    bounds = "".join(f" {name} <= {bound}\n" for name, bound in zip(names, upper, strict=True) if bound < np.inf)
    return f"{HEADERS[writer]}Minimize\n{start}{terms(c)}\nSubject To\n{rows}Bounds\n{bounds}End\n"


@pytest.mark.parametrize("writer", HEADERS)
def test_a_solvers_names_are_read_as_it_wrote_them(read, writer):
    """Without the writer's header, a file may be refused."""
    rng, refused = random.Random(0), 0
    for _ in range(150):
        names = rng.sample(NAMES, rng.randint(2, 5))
        c, *A = ([rng.choice([-2, -1, 1, 3]) for _ in names] for _ in range(3))
        A.append([0] * (len(names) - 1) + [1])
        upper = [rng.choice([4, np.inf, np.inf]) for _ in names]
        try:
            p = read(written(writer, names, c, A, upper))
        except ValueError as error:
            assert writer == "none" and ("one name or an expression" in str(error) or "no division" in str(error))
            refused += 1
            continue
        assert (p.column_names, p.row_names, p.offset) == (names, ["need-0", "need-1", "need-2"], 0)
        assert_array_equal([p.c, p.upper, *p.A.toarray()], [c, upper, *A])
    assert refused < 75


@pytest.mark.parametrize("writer", HEADERS)
def test_two_stocks(read, writer):
    problem = read(written(writer, ["stock-1", "stock-2"], [2, 3], [], [np.inf] * 2).replace(
        "Bounds", " c: stock-1 + stock-2 >= 6\n d: stock-1 <= 4\nBounds"
    ))  # fmt: skip
    assert qnipm.solve(problem).objective == pytest.approx(14)


def test_a_quadratic_objective_and_a_name_that_starts_with_a_digit(read):
    objective = "stock-1 + 2 2nd + [ 2 stock-1 ^2\n   + 2 stock-1 * a+b + 4 a+b^2 ] / 2"
    problem = read(f"{HEADERS['gurobi']}Minimize\n  {objective}\nSubject To\nEnd\n")
    assert problem.column_names == ["stock-1", "2nd", "a+b"]
    assert_array_equal(problem.Q.toarray(), [[2, 0, 1], [0, 0, 0], [1, 0, 4]])


@pytest.mark.parametrize("seed", range(3))
def test_typed_sums_stay_sums(read, seed):
    rng = random.Random(seed)
    for _ in range(100):
        names, is_tight = rng.sample(["x", "y", "z1", "wood", "x_2"], 3), rng.random() < 0.5
        c, *A = ([rng.choice([-2, -1, 1, 3]) for _ in names] for _ in range(3))

        def terms(values, blank, names=names):
            texts = [
                f"{'+-'[v < 0]}{blank}{abs(v) if abs(v) > 1 else ''}{x}" for v, x in zip(values, names, strict=True)
            ]
            return blank.join(texts).removeprefix("+")

        rows = "".join(f" {terms(row, '')}{rng.choice(['>=1', ' >= 1', '-1 >= 0', '+2>=3'])}\n" for row in A)
        p = read(f"\\* a diet *\\\nMinimize\n obj: {terms(c, '' if is_tight else ' ')}\nSubject To\n{rows}End\n")
        assert (p.column_names, p.row_lower.tolist()) == (names, [1, 1])
        assert_array_equal([p.c, *p.A.toarray()], [c, *A])


@pytest.mark.parametrize("writer", HEADERS)
def test_sums_that_are_typed_into_a_solvers_file(read, writer):
    text = written(writer, ["x", "y", "stock-1"], [1, 1, 1], [], [9, 9, 9])
    problem = read(text.replace("Bounds", " x+y >= 1\n x-y >= 1\n 3x + 2y >= 1\n -x + stock-1 >= 1\nBounds"))
    assert_array_equal(problem.A.toarray(), [[1, 1, 0], [1, -1, 0], [3, 2, 0], [-1, 0, 1]])
    for row, word in (("x+y + stock-1 >= 1", r"x\+y"), ("x+w >= 1", r"x\+w"), ("x + 2w >= 1", "2w")):
        with pytest.raises(ValueError, match=f"'{word}' may be one name or an expression"):
            read(text.replace("Bounds", f" {row}\nBounds"))
    with pytest.raises(ValueError, match="no division"):
        read(text.replace("Bounds", " x/2 + y >= 1\nBounds"))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_file_that_pulp_writes(tmp_path):
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem("plan")
    variables = [model.add_variable(name, 0) for name in NAMES[:4]]
    model += pulp.lpSum((2 + j) * x for j, x in enumerate(variables))
    model += pulp.lpSum(variables) >= 6
    model += variables[0] <= 4
    model.writeLP(str(tmp_path / "a.lp"))
    assert qnipm.solve(qnipm.read(tmp_path / "a.lp")).objective == pytest.approx(14)
