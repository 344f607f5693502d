"""The examples, the code in the manual, and the architecture page."""

import ast
import inspect
import re
import runpy
import shutil
import sys
from pathlib import Path

import matplotlib
import pytest

import qnipm
from qnipm.pipeline.stages import run_stages

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
matplotlib.use("agg")


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_example_runs(path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    out = capsys.readouterr().out
    assert "optimal" in out and not re.search("False|inaccurate|infeasible|limit|error", out)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_code_in_the_manual_runs(page, tmp_path, monkeypatch):
    """The blocks of a page share their names, and every result that they leave must be a verdict."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests/samples/plan.mps", "model.mps")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
        exec(block, names)
    statuses = {value.status for value in names.values() if isinstance(value, qnipm.Result)}
    assert statuses and statuses <= {"optimal", "primal_infeasible"}


def section(title):
    return (ROOT / "docs/architecture.md").read_text().split(f"\n## {title}\n")[1].split("\n## ")[0]


def test_the_stages_on_the_architecture_page_are_those_of_the_pipeline():
    listed = re.findall(r"^\| `(\w+)` \|.*\| `(\S+)` \|$", section("Stages"), re.M)
    called = re.findall(r"(?<![.\w])([a-z_]+)\(", inspect.getsource(run_stages).split('"""')[2])
    assert [name for name, _ in listed] == [name for name in called if name != "partial"]
    for name, path in listed:
        assert f"def {name}(" in (ROOT / "qnipm" / path).read_text()


def test_imports_point_down_the_architecture_page():
    table = re.findall(r"^\| (`.*?`) \|", section("Layers"), re.M)
    rank = {
        name.strip("/").removesuffix(".py"): i for i, row in enumerate(table) for name in re.findall("`(.*?)`", row)
    }
    for path in (ROOT / "qnipm").rglob("*.py"):
        own = path.relative_to(ROOT / "qnipm").parts[0].removesuffix(".py")
        if own.startswith("__"):
            continue
        assert own in rank
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("qnipm"):
                for used in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert used == "__version__" or rank[used] >= rank[own], f"{path} imports {used}"


def test_kernels_import_only_kernels():
    paths = [path for path in (ROOT / "qnipm/_kernels").rglob("*.p*") if path.suffix in (".pyx", ".pxd", ".pyi")]
    assert len(paths) > 100
    for path in paths:
        assert set(re.findall(r"(?:from|import) qnipm\.(\w+)", path.read_text())) <= {"_kernels"}, path


def test_versions_agree():
    assert qnipm.__version__ == (ROOT / "qnipm/VERSION").read_text().strip()
    assert "version: files('qnipm/VERSION')" in (ROOT / "meson.build").read_text()
