import csv
import json
import os
import subprocess
import sys

import pytest
from helpers import changed
from test_files import PLAN, SAMPLES, assert_same

import qnipm
from qnipm.cli import main
from qnipm.ipm.monitor import Monitor

FILE = str(SAMPLES / "plan.mps")


def test_json_is_alone_on_standard_output(tmp_path):
    command = [sys.executable, "-m", "qnipm", "solve", FILE, "--json", "--verbose", "--method", "quasi-newton"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=True)
    found = json.loads(done.stdout)
    assert found["status"] == "optimal" and found["factorizations"] < found["iterations"]
    assert found["objective"] == pytest.approx(qnipm.solve(PLAN).objective)
    assert "quasi-newton" in done.stderr


def test_exit_status(tmp_path, capsys):
    assert main(["solve", FILE]) == 0
    assert "primal objective" in capsys.readouterr().out
    qnipm.write(changed(PLAN, upper=2), tmp_path / "tight.lp")
    assert main(["solve", str(tmp_path / "tight.lp"), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["objective"] is None
    assert main(["solve", FILE, "--max-iterations", "1", "--no-presolve", "--no-verbose"]) == 1
    capsys.readouterr()
    for bad, cause in (
        ([str(tmp_path / "no.mps")], "no.mps"),
        ([FILE, "--tol", "2"], "tol"),
        ([FILE, "--solution", "a.txt"], ".csv"),
    ):
        assert main(["solve", *bad, "--json"]) == 2
        out, err = capsys.readouterr()
        assert out == "" and cause in err


@pytest.mark.parametrize(("flags", "text"), [(["--version"], qnipm.__version__), (["solve", "--help"], "--time-limit")])
def test_help_and_version(capsys, flags, text):
    with pytest.raises(SystemExit) as stop:
        main(flags)
    assert stop.value.code == 0 and text in capsys.readouterr().out


def test_solution_files(tmp_path):
    names = ["=cmd", "+a", "-b", "@c", 'x,"y"']
    qnipm.write(changed(PLAN, column_names=names), model := tmp_path / "a.mps")
    for kind in ("csv", "json"):
        assert main(["solve", str(model), "--solution", str(tmp_path / f"out.{kind}")]) == 0
    result, table = qnipm.solve(PLAN), list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["name"] for row in table[:5]] == ["'=cmd", "'+a", "'-b", "'@c", 'x,"y"']
    assert [float(row["multiplier"]) for row in table] == [*result.z, *result.y]
    columns = json.loads((tmp_path / "out.json").read_text())["columns"]
    assert {entry["name"]: entry["value"] for entry in columns} == dict(zip(names, result.x, strict=True))


def test_ctrl_c_prints_the_best_point(monkeypatch, capsys):
    def interrupt(self):
        if self.iterations == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Monitor, "require_budget", interrupt)
    assert main(["solve", FILE, "--json", "--linear-solver", "ldl"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert (found["status"], found["iterations"]) == ("interrupted", 2) and found["objective"] > 0


def test_info_and_plot(tmp_path, capsys):
    assert main(["info", FILE]) == 0
    out = capsys.readouterr().out
    assert "4 (1 equations, 2 ranged, 1 one-sided)" in out and "predicted cost" in out
    assert main(["solve", FILE, "--plot", str(tmp_path / "a.png")]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_convert(tmp_path):
    assert main(["convert", FILE, str(tmp_path / "a.lp.gz")]) == 0
    assert_same(qnipm.read(tmp_path / "a.lp.gz"), PLAN)


def test_integers_need_the_flag_but_not_for_info(tmp_path, capsys):
    (path := tmp_path / "a.lp").write_text("Minimize\n x\nSubject To\n 2 x >= 1\nGenerals\n x\nEnd\n")
    for command, *rest in (["solve"], ["ranging"], ["explain", "--relax"], ["convert", str(tmp_path / "b.mps")]):
        assert main([command, str(path), *rest]) == 2 and "--relax-integers" in capsys.readouterr().err
        assert main([command, str(path), *rest, "--relax-integers"]) == 0
    capsys.readouterr()
    assert main(["info", str(path)]) == 0 and "integers         1" in capsys.readouterr().out


def test_no_output_takes_the_place_of_the_source_or_of_another(tmp_path, capsys):
    (source := tmp_path / "a.lp").write_text(text := (SAMPLES / "plan.lp").read_text())
    (link := tmp_path / "link.lp").symlink_to(source)
    for target in (source, link):
        assert main(["convert", str(source), str(target)]) == 2 and "own file" in capsys.readouterr().err
    assert (
        main(["solve", FILE, "--solution", f"{tmp_path}/o.csv", "--basis", f"{tmp_path}/../{tmp_path.name}/o.csv"]) == 2
    )
    assert "two outputs" in capsys.readouterr().err
    assert source.read_text() == text and sorted(tmp_path.iterdir()) == [source, link]


def test_a_failed_plot_leaves_the_old_file_and_says_why(tmp_path, monkeypatch, capsys):
    def fail(figure, target, **options):
        target.write(b"half")
        raise MemoryError

    (path := tmp_path / "a.png").write_text("precious")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    assert (
        main(["solve", FILE, "--plot", str(path)]) == 2
        and "error: there is not enough memory" in capsys.readouterr().err
    )
    assert path.read_text() == "precious" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")
def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "a.lp")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    assert main(["convert", FILE, str(pipe)]) == 0
    assert pipe.is_fifo() and os.read(reader, 9999).endswith(b"End\n")
    os.close(reader)


def test_explain_fails_if_it_has_nothing_to_write(tmp_path, capsys):
    qnipm.write(qnipm.Problem([-1], lower=0), path := tmp_path / "a.lp")
    assert main(["explain", str(path), "--output", str(tmp_path / "b.lp")]) == 1
    out, err = capsys.readouterr()
    assert "without limit" in out and "b.lp was not written" in err


def table_of(problem, folder, *flags):
    qnipm.write(problem, folder / "a.mps")
    main(["solve", str(folder / "a.mps"), "--solution", str(folder / "out.csv"), *flags])
    with (folder / "out.csv").open(newline="") as text:
        return list(csv.DictReader(text))


def test_a_name_stays_in_its_cell(tmp_path):
    names = ["a\r=cmd", "b\n", "c\r\n", "\n=d", 'e"']
    table = table_of(changed(PLAN, column_names=names), tmp_path)
    assert [row["name"] for row in table if row["kind"] == "column"] == [*names[:3], "'\n=d", 'e"']


def test_a_table_without_an_optimum_says_so_in_each_line(tmp_path):
    assert "status" not in table_of(PLAN, tmp_path)[0]
    assert {row["status"] for row in table_of(PLAN, tmp_path, "--max-iterations", "1")} == {"iteration_limit"}
    table = table_of(changed(PLAN, upper=2), tmp_path)
    assert {(row["status"], row["value"], row["multiplier"]) for row in table} == {("primal_infeasible", "", "")}
