"""What the command says, and the words that it takes."""

import os
import re
import subprocess
import sys

import pytest
from helpers import expansion, planted

import qnipm
from qnipm.cli import main
from qnipm.core import run

MODEL = "Maximize\n 3 doors + 5 café\nSubject To\n labour: 3 doors + 2 café <= 18\n machine: 2 café <= 12\nEnd\n"


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.lp").write_text(MODEL, encoding="utf-8")


def failure(capsys, *words):
    try:
        status = main(words)
    except SystemExit as ending:
        status = ending.code
    assert status == 2
    return capsys.readouterr().err


def test_the_log_begins_with_the_version_the_size_and_what_presolve_removed(capsys):
    assert main(["a.lp"]) == 0
    assert capsys.readouterr().out.splitlines()[:3] == [
        f"qnipm {qnipm.__version__} is reading a.lp",
        "maximizing an LP with 2 rows, 2 columns and 3 entries",
        "presolve removed 2 rows and 2 columns",
    ]
    assert main(["--tol", "1e-6", "a.lp", "--no-verbose"]) == 0 and capsys.readouterr().out.startswith("\nstatus")


def test_a_long_phase_breaks_its_silence_and_no_line_has_inner_words(capsys, monkeypatch):
    qnipm.write(planted(0, curvature="full")[0], "small.qps")
    qnipm.write(expansion(3, 24), "plan.mps")
    monkeypatch.setattr(run, "MAX_SILENCE", 0)
    assert main(["small.qps"]) == main(["plan.mps"]) == 0
    log = capsys.readouterr().out
    assert "still working, after 0 s" in log and not re.search("compiled|main loop|trial|strategy", log)


def test_a_log_file_keeps_the_log_whatever_is_shown(capsys, tmp_path):
    assert main(["a.lp", "--log-file", "a.log"]) == 0
    assert (first := (tmp_path / "a.log").read_text()) == capsys.readouterr().out
    assert main(["a.lp", "--log-file", "a.log", "--json"]) == 0
    assert len((shown := capsys.readouterr()).out.splitlines()) == 1 and not shown.err
    assert (both := (tmp_path / "a.log").read_text()).startswith(first) and both.count("presolve removed") == 2
    assert "problem's own file" in failure(capsys, "a.lp", "--log-file", "a.lp")


def test_a_sol_file_has_a_name_and_a_value_on_each_line(tmp_path, capsys):
    assert main(["a.lp", "--solution", "a.sol", "--vertex"]) == 0
    assert (tmp_path / "a.sol").read_text("utf-8") == "# Objective value = 36.0\ndoors 2.0\ncafé 6.0\n"
    qnipm.write(qnipm.Problem([1], upper=0), "endless.lp")
    assert main(["endless.lp", "--solution", "a.sol"]) == 1
    assert (tmp_path / "a.sol").read_text() == "# Status = dual_infeasible\n"
    qnipm.write(qnipm.Problem([1], lower=0, column_names=["oak door"]), "blank.lp")
    assert "cannot hold the name 'oak door'" in failure(capsys, "blank.lp", "--solution", "b.sol")


@pytest.mark.parametrize(
    ("words", "meant"),
    [
        ("a.lp --time_limit 3", "--time-limit"),
        ("solve a.lp --treads=2", "--threads"),
        ("ranging a.lp --ouput x", "--output"),
        ("slove a.lp", "solve"),
    ],
)
def test_a_mistyped_word_gets_a_suggestion(words, meant, capsys):
    assert f"did you mean '{meant}'?" in failure(capsys, *words.split())


@pytest.mark.parametrize("words", ["a.lp --vertex primal", "solve --vertex=primal a.lp", "solve --vertex a.lp"])
def test_the_kinds_of_vertex(words, capsys):
    assert main(words.split()) == 0 and "crossing over" in capsys.readouterr().out
    assert main([*words.split(), "--basis", "a.bas"]) == (2 if "primal" in words else 0)


def test_errors_speak_in_flags(capsys):
    qnipm.write(planted(0, curvature="full")[0], "tol=1.qps")
    assert "error: --time-limit must" in failure(capsys, "a.lp", "--time-limit", "-1")
    assert "--vertex primal is for linear programs; for a QP, --polish" in failure(
        capsys, "tol=1.qps", "--vertex", "primal"
    )
    assert "error: tol=2.qps: No such file" in failure(capsys, "tol=2.qps")
    with open("whole.lp", "w") as file:
        file.write("Minimize\n x\nGeneral\n x\nEnd")
    assert failure(capsys, "whole.lp").endswith("For the relaxation, pass --relax-integers\n")


@pytest.mark.parametrize("command", ["ranging", "solve"])
def test_a_name_that_the_terminal_cannot_show(command):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    line = [sys.executable, "-P", "-c", "import sys; from qnipm.cli import main; sys.exit(main())", command, "a.lp"]
    done = subprocess.run(line, capture_output=True, env=ascii_only, check=False)
    assert done.returncode == 0 and (command == "solve" or b"caf" in done.stdout)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max: 3x + 2y;\nc1: x + y <= 4;\n", "lp_solve"),
        ("/* Objective function */\nmin: ;\n", "lp_solve"),
        ("Minimize\n x \N{EN DASH} y\nEnd", "line 2.*U.2013, EN DASH"),
        ("Minimize\n x\N{MINUS SIGN}y\nEnd", "line 2.*U.2212, MINUS SIGN"),
        ("Minimize\n x\nSubject To\n x >= \N{EN DASH}1\nEnd", "line 4.*EN DASH"),
        ("ROWS\n N c\nCOLUMNS\n x c \N{EN DASH}1\nENDATA", "line 4.*EN DASH"),
    ],
)
def test_another_format_or_character_is_named(text, message, tmp_path, capsys):
    (tmp_path / "b.lp").write_text(text, encoding="utf-8")
    assert re.search(message, failure(capsys, "b.lp"))


def test_names_with_such_characters_are_written_and_read_back():
    names = ["\N{EN DASH}a", "b\N{MINUS SIGN}c", "York\N{EN DASH}Leeds"]
    qnipm.write(qnipm.Problem([1, 2, 3], A=[[1, 1, 1]], row_upper=1, column_names=names), "c.lp")
    assert qnipm.read("c.lp").column_names == names
