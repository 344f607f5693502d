"""Stochastic programs, against a model with a copy of every variable for each scenario, solved by HiGHS."""

import gzip
import itertools
import json
import math
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import INF, assert_solved, highs_verdict
from test_distributed import command, needs_mpi

import qnipm
from qnipm.cli import main

STAGES, WIDTH, HEIGHT = 3, 4, 3
CORE = """NAME buy
ROWS
 N cost
 L room
 G need
COLUMNS
 now cost 1 room 1
 now need 1
 late cost 3 need 1
RHS           RIGHT
 RIGHT room 100
ENDATA
"""
TIME = "TIME buy\nPERIODS\n now room T1\n late need T2\nENDATA\n"
STOCH = "STOCH buy\nINDEP DISCRETE\n RIGHT need 4 T2 0.75\n RIGHT need 9 T2 0.25\nENDATA\n"


def written(folder, core=CORE, time=TIME, stoch=STOCH):
    for ending, text in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"a.{ending}").write_text(text)
    return folder / "a.cor"


def random_core(rng):
    """Each number by the words that name it in a file. The last two columns of a stage are slacks of its rows."""
    core = {}
    for t in range(STAGES):
        for k in range(WIDTH):
            core[f"x{t}{k}", "obj"], core["UP BND", f"x{t}{k}"] = rng.uniform(-2, 2), rng.uniform(1, 3)
            core["LO BND", f"x{t}{k}"] = 0
            for s, i in itertools.product(range(t, STAGES), range(HEIGHT)):
                core[f"x{t}{k}", f"r{s}{i}"] = rng.normal() * (rng.random() < 0.5)
        for i in range(HEIGHT):
            core["RHS", f"r{t}{i}"], core["RNG", f"r{t}{i}"] = rng.normal(), rng.uniform(-1, 1)
    return core


def core_text(core):
    rows = [f"r{t}{i}" for t in range(STAGES) for i in range(HEIGHT)]
    lines = ["NAME", "ROWS", " N obj", *(f" {'LEG'[int(row[2])]} {row}" for row in rows), "COLUMNS"]
    for t in range(STAGES):
        lines += [f" {a} {b} {v!r}" for (a, b), v in core.items() if a[:2] == f"x{t}" and v]
        for row, sign in itertools.product(rows[t * HEIGHT : (t + 1) * HEIGHT], (1, -1)):
            lines.append(f" s{row}{'pm'[sign < 0]} obj 9 {row} {sign}")
    for section, first in (("RHS", "RHS"), ("RANGES", "RNG"), ("BOUNDS", "UP BND")):
        lines += [section, *(f" {a} {b} {v!r}" for (a, b), v in core.items() if a == first)]
    return "\n".join([*lines, "ENDATA"])


def time_text(is_explicit):
    if not is_explicit:
        return "\n".join(
            ["TIME", "PERIODS IMPLICIT", *(f" x{t}0 {f'r{t}0' if t else 'obj'} P{t}" for t in range(3)), "ENDATA"]
        )
    rows = [(f"r{t}{i}", t) for t in range(STAGES) for i in range(HEIGHT)]
    columns = [(f"x{t}{k}", t) for t in range(STAGES) for k in range(WIDTH)] + [
        (f"s{r}{s}", t) for r, t in rows for s in "pm"
    ]
    members = ["ROWS", " obj P0", *(f" {n} P{t}" for n, t in rows), "COLUMNS", *(f" {n} P{t}" for n, t in columns)]
    return "\n".join(["TIME", "PERIODS EXPLICIT", " P0", " P1", " P2", *members, "ENDATA"])


def stage_of(key):
    return int((key[0] if key[1] == "obj" else key[1])[1])


def drawn(rng, keys):
    values = {"UP BND": lambda: rng.uniform(1, 3), "LO BND": lambda: rng.uniform(-1, 0.5)}
    return {key: values.get(key[0], rng.normal)() for key in keys}


def optimum(scenarios):
    """Each scenario is its probability, all its numbers, and its history at each stage."""
    columns, rows = {}, []
    for chance, data, history in scenarios:
        at = {f"x{t}{k}": (f"x{t}{k}", history[t]) for t in range(STAGES) for k in range(WIDTH)}
        for name, key in at.items():
            columns.setdefault(key, [0, data["LO BND", name], data["UP BND", name]])[0] += chance * data[name, "obj"]
        for t, i in itertools.product(range(STAGES), range(HEIGHT)):
            terms, b, span = (
                {key: data.get((name, f"r{t}{i}"), 0) for name, key in at.items()},
                data["RHS", f"r{t}{i}"],
                data["RNG", f"r{t}{i}"],
            )
            for sign in (1, -1):
                columns.setdefault(key := (t, i, sign, history[t]), [0, 0, INF])[0] += 9 * chance
                terms[key] = sign
            rows.append((terms, *sorted([b, b + [-abs(span), span, abs(span)][i]])))
    c, lower, upper = np.array(list(columns.values())).T
    A = [[terms.get(key, 0) for key in columns] for terms, *_ in rows]
    return highs_verdict(qnipm.Problem(c, None, A, *np.array([row[1:] for row in rows]).T, lower, upper))[1]


def of_blocks(rng, core, change):
    """Two elements of INDEP and a block in each later stage. The first block also holds numbers of the last stage."""
    later = [key for key in core if stage_of(key)]
    keys, lines, factors = [later[k] for k in rng.permutation(len(later))], ["STOCH"], []
    stated = {"": lambda key, v: v, "ADD": lambda key, v: v - core[key]}[change]
    for t, size in ((1, 1), (2, 1), (1, 12), (2, 8)):
        own = [key for key in keys if stage_of(key) == t or (size == 12 and stage_of(key) > t)][:size]
        keys, first = [key for key in keys if key not in own], drawn(rng, own)
        outcomes = [(0.3, first), (0.7, drawn(rng, own[: 1 + size // 2]))]
        lines.append(f"{'INDEP' if size == 1 else 'BLOCKS'} DISCRETE {change}")
        for chance, values in outcomes:
            lines += [f" BL B{t} P{t} {chance}"] * (size > 1)
            lines += [
                f" {a} {b} {stated((a, b), v)!r}" + f" P{t} {chance}" * (size == 1) for (a, b), v in values.items()
            ]
        factors.append([(chance, first | values, t, k) for k, (chance, values) in enumerate(outcomes)])
    scenarios = [
        (
            math.prod(one[0] for one in path), core | {key: v for one in path for key, v in one[1].items()},
            [tuple(one[3] for one in path if one[2] <= t) for t in range(STAGES)],
        )
        for path in itertools.product(*factors)
    ]  # fmt: skip
    return lines, scenarios


def of_scenarios(rng, core, _):
    lines, scenarios = ["STOCH", "SCENARIOS DISCRETE"], []
    for s, chance in enumerate(rng.dirichlet(np.ones(7)).tolist()):
        parent, stage = int(rng.integers(-1, s)), int(rng.integers(1, STAGES))
        _, data, history = scenarios[parent] if parent >= 0 else (0, core, ["core"] * STAGES)
        values = drawn(rng, [key for key in core if stage_of(key) >= stage and rng.random() < 0.2])
        lines += [f" SC S{s} {f'S{parent}' if parent >= 0 else 'ROOT'} {chance!r} P{stage}"]
        lines += [f" {a} {b} {v!r}" for (a, b), v in values.items()]
        scenarios.append((chance, data | values, history[:stage] + [s] * (STAGES - stage)))
    return lines, scenarios


@pytest.mark.parametrize(("make", "change"), [(of_blocks, ""), (of_blocks, "ADD"), (of_scenarios, "")])
def test_random_limits_ranges_bounds_costs_and_entries(make, change, tmp_path):
    for seed in range(8):
        core = random_core(rng := np.random.default_rng(seed))
        lines, scenarios = make(rng, core, change)
        path = written(tmp_path, core_text(core), time_text(seed % 2), "\n".join([*lines, "ENDATA"]))
        assert_solved(problem := qnipm.read_smps(path), qnipm.solve(problem), optimum(scenarios))
        assert len(set(problem.column_names)) == len(problem.c) and problem.row_names[:3] == ["r00", "r01", "r02"]


def test_names_tell_the_node_in_results_conflicts_and_files(tmp_path):
    problem = qnipm.read_smps(written(tmp_path))
    assert (problem.row_names, problem.c.tolist()) == (["room", "need[1]", "need[2]"], [1, 2.25, 0.75])
    result = pickle.loads(pickle.dumps(qnipm.solve(problem, vertex=True)))
    assert result.values() == {"now": 4, "late[1]": 0, "late[2]": 5}
    qnipm.write(problem, tmp_path / "b.lp")
    assert qnipm.read(tmp_path / "b.lp").column_names == pickle.loads(pickle.dumps(problem)).column_names
    stoch = "SCENARIOS\n SC dry 'ROOT' .5 T2\n RHS need 200\n UP BND late 1\n SC wet dry .5 T2\n RHS need 2\nENDATA"
    assert "need[dry]" in str(qnipm.iis(qnipm.read_smps(written(tmp_path, stoch=stoch))))
    solver = qnipm.Solver(problem)
    solver.remove_rows("need[2]")
    assert solver.problem.row_names == ["room", "need[1]"]


def test_a_quadratic_cost_and_a_constant_are_weighted_too(tmp_path):
    core = CORE.replace("ENDATA", "QUADOBJ\n late late 4\n now late 1\n now now 2\nENDATA")
    problem = qnipm.read_smps(written(tmp_path, core, stoch=STOCH.replace("ENDATA", " RHS cost -8 T2 1\nENDATA")))
    assert problem.Q.toarray().tolist() == [[2, 0.75, 0.25], [0.75, 3, 0], [0.25, 0, 1]] and problem.offset == 8


def test_files_as_people_save_them(tmp_path):
    clean = qnipm.read_smps(written(tmp_path))
    for ending, text in (
        ("cor", CORE),
        ("tim", TIME),
        ("sto", "* note\n" + STOCH.replace(" T2", "").replace(" ", "\t")),
    ):
        (tmp_path / f"b.{ending}.gz").write_bytes(gzip.compress(text.replace("\n", " \r\n\r\n").encode("utf-8-sig")))
    assert pickle.dumps(qnipm.read_smps(tmp_path / "b.cor.gz")) == pickle.dumps(clean)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("stoch", "DISCRETE", "NORMAL", "line 2: INDEP NORMAL is not supported"),
        ("stoch", "INDEP DISCRETE", "BLOCKS LINTR", "BLOCKS LINTR is not supported"),
        ("stoch", "ENDATA", "CHANCE\nENDATA", "section CHANCE is not supported"),
        ("stoch", "0.25", "0.5", "add up to 1.25"),
        ("stoch", "0.25", "-0.25", "probability -0.25 is not between"),
        ("stoch", "need 9", "nead 9", "line 4: unknown row 'nead'"),
        ("stoch", "RIGHT need 9", "lat need 9", "'lat' is neither a column"),
        ("stoch", "need", "room", "belongs to a period before"),
        ("stoch", "RIGHT need", "late room", "linking constraints"),
        ("stoch", "ENDATA", "BLOCKS\n BL b T2 1\n RHS need 1\nENDATA", "already random"),
        ("stoch", "ENDATA", "SCENARIOS\n SC a ROOT 1 T2\nENDATA", "SCENARIOS together with"),
        ("stoch", STOCH, "SCENARIOS\n SC a b 1 T2\nENDATA", "unknown scenario 'b'"),
        ("stoch", STOCH, "SCENARIOS\n SC a ROOT .5 T1\n SC b a .5 T2\n RHS room 1\nENDATA", "differ in period 'T1'"),
        ("stoch", "ENDATA\n", "", "may be truncated"),
        ("time", "late need", "lat need", "line 4: unknown column 'lat'"),
        ("time", "now room T1\n late need", "late need T1\n now room", "in the order of the core"),
        ("core", "late cost 3", "late room 3", "row 'room' has an entry in column 'late' of a later period"),
        ("core", "ENDATA", "BOUNDS\n BV B late\nENDATA", "integer variables"),
    ],
)
def test_the_rest_is_refused_by_name(file, old, new, message, tmp_path):
    text = {"core": CORE, "time": TIME, "stoch": STOCH}[file].replace(old, new)
    with pytest.raises(ValueError, match=message):
        qnipm.read_smps(written(tmp_path, **{file: text}))


def many_coins(folder):
    core = ["ROWS", " N cost", *(f" G r{i}" for i in range(200)), "COLUMNS", " now cost 1"]
    stoch = [f" RHS r{i} {v} {chance}" for i in range(200) for v, chance in ((0, 0.9), (1, 0.1))]
    core += [f" x{i} cost 1 r{i} 1" for i in range(200)]
    texts = core, ["PERIODS", " now cost A", " x0 r0 B"], ["INDEP DISCRETE", *stoch]
    return written(folder, *("\n".join([*lines, "ENDATA"]) for lines in texts))


def test_a_huge_tree_is_refused_and_can_be_sampled(tmp_path):
    with pytest.raises(ValueError, match=r"about 1e60 scenarios.*sample=N"):
        qnipm.read_smps(path := many_coins(tmp_path))
    first, again, other = (qnipm.read_smps(path, sample=50, seed=seed) for seed in (1, 1, 2))
    assert first.A.shape == (10_000, 10_001) and first.c[-1] == 1 / 50 and abs(first.row_lower.mean() - 0.1) < 0.01
    assert (first.row_lower == again.row_lower).all() and (first.row_lower != other.row_lower).any()
    with pytest.raises(ValueError, match="1,000,000,000 scenarios"):
        qnipm.read_smps(path, sample=10**9)


def test_a_sample_of_scenarios_follows_their_probabilities(tmp_path):
    stoch = "SCENARIOS\n SC a ROOT .8 T2\n RHS need 1\n SC z a 0 T2\n RHS need 7\n SC b a .2 T2\n RHS need 0\nENDATA"
    needs = qnipm.read_smps(written(tmp_path, stoch=stoch), sample=4000).row_lower[1:]
    assert set(needs) == {0, 1} and abs(needs.mean() - 0.8) < 0.02


def test_the_command(tmp_path, capsys):
    core, stoch = str(written(tmp_path)), ["--stoch", str(tmp_path / "a.sto")]
    assert main(["solve", core, *stoch, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(7.75)
    assert main(["convert", core, str(tmp_path / "b.mps"), *stoch, "--sample", "5", "--seed", "3"]) == 0
    assert qnipm.read(tmp_path / "b.mps").A.shape == (6, 6)
    assert main(["solve", core, "--sample", "5"]) == 2 and "needs --stoch" in capsys.readouterr().err
    assert main(["solve", core, *stoch, "--log-file", stoch[1]]) == 2 and (tmp_path / "a.sto").read_text() == STOCH


@needs_mpi
def test_two_ranks_split_at_the_root(tmp_path):
    core = random_core(rng := np.random.default_rng(0))
    path = written(tmp_path, core_text(core), time_text(False), "\n".join([*of_blocks(rng, core, "")[0], "ENDATA"]))
    done = command(2, path, "--stoch", tmp_path / "a.sto", "--sample", 30)
    border = int(done.stdout.split("split into 2 parts, with a border of ")[1].split()[0])
    assert done.returncode == 0 and border <= 2 * (WIDTH + HEIGHT)
    objective = float(done.stdout.split("\nobjective")[1].split()[0])
    assert objective == pytest.approx(qnipm.solve(qnipm.read_smps(path, sample=30)).objective, rel=1e-7)


def reservoirs(branches, stages):
    """Four lakes and six plants on a tree of inflows, with costs weighted by probability."""
    rng, stage = np.random.default_rng(0), np.repeat(np.arange(stages), branches ** np.arange(stages))
    count, one, down = len(stage), np.eye(4), np.eye(4) - np.eye(4, k=-1)
    node = np.block([[one, down, down, np.zeros((4, 7))], [np.zeros(4), np.ones(4), np.zeros(4), np.ones(7)]])
    parents = sp.coo_array(
        (np.ones(count - 1), (np.arange(1, count), np.arange(count - 1) // branches)), (count, count)
    )
    A = sp.kron(sp.eye(count), node) - sp.kron(parents, np.eye(5, 19) * (np.arange(19) < 4))
    b = np.c_[15 * rng.lognormal(0, 0.6, (count, 4)), 330 + 50 * np.sin(stage)].ravel()
    c = np.outer(1.0 / branches**stage, np.r_[np.zeros(12), np.linspace(20, 300, 6), 3000]).ravel()
    return qnipm.Problem(c, None, A, b, b, 0, np.tile(np.repeat([150, 70, INF, 40, INF], [4, 4, 4, 6, 1]), count))


def test_a_deep_tree_takes_few_iterations():
    result = qnipm.solve(problem := reservoirs(3, 8))
    assert_solved(problem, result)
    assert result.iterations <= 30


@pytest.mark.parametrize(
    ("core", "stoch", "value"),
    [
        ("lands", "lands-indep", 719.20667),
        ("stormg2", "stormg2-8", 15535231.897),
        ("pltexpa-4", "pltexpa-4-6", -19.599417),
    ],
)
def test_published_optima(core, stoch, value):
    if not (folder := Path(os.environ.get("QNIPM_DATA") or "none") / "stochastic").is_dir():
        pytest.skip("needs QNIPM_DATA")
    result = qnipm.solve(qnipm.read_smps(folder / f"{core}.cor.gz", stoch=folder / f"{stoch}.sto.gz"))
    assert result.objective == pytest.approx(value, rel=1e-6)
