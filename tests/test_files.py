"""Reading and writing MPS and LP files."""

import bz2
import gzip
import lzma
import random
import re
import warnings
from pathlib import Path

import highspy
import numpy as np
import pytest
from helpers import INF, changed, data_of, planted
from numpy.testing import assert_array_equal

import qnipm
from qnipm.io import files

SAMPLES = Path(__file__).parent / "samples"
TEXT = {kind: (SAMPLES / f"plan.{kind}").read_text(encoding="utf-8") for kind in ("mps", "lp")}
MPS, LP = TEXT.values()
PLAN = qnipm.Problem(
    [3.5, 5, -0.5, 1, -1], np.pad([[-0.5, 0.1], [0.1, -0.4]], (0, 3)),
    [[2, 4, 0, 0, 0], [1, 0, 1, 0, 0], [0, 1, -1, 0, 0], [1, 0, 0, 1, 0]], [60, 8, 0, 9.5], [100, INF, 0, 12],
    [0, 1.5, -INF, -INF, 2], [30, INF, INF, 4, 2], 10, True, "PLAN",
    ["labour", "demand", "balance", "café"], ["chairs", "tables", "stock", "debt", "rent"],
)  # fmt: skip
AWKWARD = qnipm.Problem(
    [0, 1e-300, 1 / 3, 2, 0], None, [[0] * 5, [1, 2, 3, 0, 0], [1, 0, 0, 1e25, 0], [0, 1, 1, 0, 0]],
    [0, -INF, -0.1, -0.7], [0, INF, 0.2, 0.4], [0, -5, 3, -INF, 0], [-1, -2, 3, -1, INF], -0.25, False, "two\nlines",
    ["obj", "end", "a b", "$x"], ["1st", "x0", "inflow", "*", ""],
)  # fmt: skip


def assert_same(found, wanted, names=True):
    for name, value in data_of(wanted).items():
        other = getattr(found, name)
        assert_array_equal(*((other.toarray(), value.toarray()) if name in "AQ" else (other, value)), err_msg=name)
    if names:
        assert (found.row_names, found.column_names) == (wanted.row_names, wanted.column_names)


@pytest.fixture
def read(tmp_path):
    def from_content(content, name="model.mps", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return qnipm.read(tmp_path / name, **options)

    return from_content


SAVED = {
    "plain": str.encode,
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "lower case": str.lower,
    "blank lines": lambda text: "\n" + text.replace("\n", "  \n\n"),
    "no last newline": str.rstrip,
    "fortran exponent": lambda text: text.replace("100.0", "1.0D+2"),
    **{module.__name__: lambda text, module=module: module.compress(text.encode()) for module in (gzip, bz2, lzma)},
}


@pytest.mark.parametrize("kind", TEXT)
@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved(read, kind, way):
    assert_same(read(SAVED[way](TEXT[kind]), f"MODEL.{kind.upper()}"), PLAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        ("OBJSENSE\n    MAX", "OBJSENSE\nMAXIMIZE"),
        ("    rhs  ", "         "),
        (" bnd ", "     "),
        ("\n    ", "\n"),
        ("RHS\n", "* a comment\nRHS\n  * another\n"),
        ("QUADOBJ\n", "QMATRIX\n    tables chairs 0.1\n"),
        ("QUADOBJ", "QSECTION profit"),
        (" N  profit\n", " N  profit $ the objective\n N  unused\n"),
        ("tables    balance            1.0", "tables balance 0.25 balance 0.75"),
    ],
)
def test_spellings_of_mps(read, old, new):
    assert old in MPS
    assert_same(read(MPS.replace(old, new)), PLAN)


@pytest.mark.parametrize("section", ["QUADOBJ", "QSECTION profit"])
@pytest.mark.parametrize("mirrored", [0.1, 0.25])
def test_both_triangles_are_added_as_in_highs(read, tmp_path, section, mirrored):
    text = MPS.replace("QUADOBJ\n", f"{section}\n    tables chairs {mirrored}\n")
    with pytest.warns(UserWarning, match="should list one triangle"):
        Q = read(text).Q.toarray()
    assert Q[0, 1] == Q[1, 0] == pytest.approx(0.1 + mirrored)
    (tmp_path / "both.mps").write_text(text)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "both.mps"))
    assert highs.getModel().hessian_.value_[:3] == pytest.approx([Q[0, 0], Q[1, 0], Q[1, 1]])


def test_fixed_format_with_spaces_in_names(read):
    problem = read(MPS.replace("chairs", "ch 1 a").replace("labour", "la our"))
    assert_same(problem, PLAN, names=False)
    assert (problem.column_names[0], problem.row_names[0]) == ("ch 1 a", "la our")


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("mps", "ENDATA\n", "", "line 35: .*truncated"),
        ("mps", "3.5", "3,5", "line 12: .*decimal comma"),
        ("mps", "3.5", "nan", "line 12: .*NaN"),
        ("mps", "3.5", "1e999", "line 12: .*infinite"),
        ("mps", "3.5", "3_5", "line 12: .*not a number"),
        ("mps", "tables    balance", "tables    balanse", "line 15: unknown row 'balanse'"),
        ("mps", "FR bnd       stock", "FR bnd       stack", "line 28: unknown column 'stack'"),
        ("mps", " G  demand", " G  labour", "line 8: .*twice"),
        ("mps", " G  demand", " X  demand", "line 8: unknown row type"),
        ("mps", "RANGES", "RANGE", "line 23: 'RANGE' is neither"),
        ("mps", "QUADOBJ", "QMATRIX", "not symmetric"),
        ("mps", "QUADOBJ", "QCMATRIX labour", "line 32: quadratic constraints"),
        ("mps", "QUADOBJ", "CSECTION k 0 QUAD", "line 32: cones"),
        ("mps", "QUADOBJ", "SOS", "line 32: SOS"),
        ("mps", " FX ", " SC ", "line 31: semi-continuous"),
        ("lp", "End\n", "", "line 15: .*truncated"),
        ("lp", "3.5", "3,5", "line 3: .*decimal comma"),
        ("lp", "chairs + stock", "chairs stock", "line 7: expected"),
        ("lp", ">= 8", ">= 8 + debt", "line 7: only one number"),
        ("lp", "chairs + stock", "[ chairs ^ 2 ]", "line 7: quadratic constraints"),
        ("lp", "chairs + stock", "2 (chairs + stock)", "line 7: .*no parentheses"),
        ("lp", "chairs + stock", "2(chairs+stock)", "line 7: .*no parentheses"),
        ("lp", "chairs + stock", "chairs/2 + stock", "line 7: .*no division"),
        ("lp", "chairs + stock", "chairs + stock;", "line 7: .*no semicolons"),
        ("lp", ">= 8", ">= 8 000", "line 7: .*thousands separator"),
        ("lp", ">= 8", ">= 8\N{NARROW NO-BREAK SPACE}000", "line 7: .*thousands separator"),
        ("lp", ">= 8", "= 1 >= 8", "line 7: only one number"),
        ("lp", "<= 30", "<= 30 000", "line 1.: .*thousands separator"),
        ("lp", "End", "Semi-continuous\n debt\nEnd", "line 17: semi-continuous"),
        ("lp", "End", "SOS\n s: S1:: debt:1\nEnd", "line 17: SOS"),
    ],
)
def test_errors_give_file_line_and_cause(read, kind, old, new, message):
    with pytest.raises(ValueError, match=rf"model\.{kind}.*{message}"):
        read(TEXT[kind].replace(old, new), f"model.{kind}")


def test_integers_are_relaxed_only_on_request(read):
    marked = MPS.replace("    tables    profit", "    m 'MARKER' 'INTORG'\n    tables    profit")
    marked = marked.replace("    stock     profit", "    m 'MARKER' 'INTEND'\n    stock     profit")
    for text in (
        marked.replace(" UP bnd       debt", " UI bnd       debt"),
        LP.replace("End", "General\n tables debt\nEnd"),
    ):
        with pytest.raises(
            ValueError, match=r"variables \(2, such as 'tables'\).*relax_integers=True.*--relax-integers"
        ):
            read(text)
        assert_same(read(text, relax_integers=True), PLAN)
    assert_same(read(LP.replace("End", "General\n rent\nEnd")), PLAN)  # which is fixed at 2


@pytest.mark.parametrize("kind", TEXT)
def test_names_in_any_script_read_back_from_utf_8(tmp_path, kind):
    rng = random.Random(0)
    for letters in ("éüßñ", "Жукмы", "倉庫東京", "🙂€™", "Ã©Â¿", "\u200bאבג\xad"):
        for count in (1, 2, 30):
            names = [f"x{i}{''.join(rng.choices(letters, k=rng.randint(1, 9)))}" for i in range(count)]
            lines = [f" {name} cost 1" if kind == "mps" else f" + {name}" for name in names]
            head, tail = ("ROWS\n N cost\nCOLUMNS", "ENDATA") if kind == "mps" else ("Minimize", "End")
            (path := tmp_path / f"a.{kind}").write_bytes("\n".join([head, *lines, tail]).encode())
            assert qnipm.read(path).column_names == names


@pytest.mark.parametrize("kind", TEXT)
def test_blank_lines_are_skipped_together_and_counted(read, kind, monkeypatch):
    seen, line_at = [], files.Source.line_at
    monkeypatch.setattr(files.Source, "line_at", lambda *arguments: seen.append(1) or line_at(*arguments))
    with pytest.raises(ValueError, match=f"line {2_000_012 if kind == 'mps' else 2_000_003}: .*decimal comma"):
        read("\n \n" * 10**6 + TEXT[kind].replace("3.5", "3,5"), f"model.{kind}")
    assert len(seen) < 100


def test_a_long_run_of_digits_is_read_in_one_pass(read):
    """With backtracking this would take hours."""
    problem = read(f"Minimize\n d + 0.{'1' * 10**6} x + {'0' * 10**6}2 y\nEnd", "model.lp")
    assert problem.c.tolist() == [1, 1 / 9, 2]


def test_negative_upper_bound_frees_the_lower_one(read):
    with pytest.warns(UserWarning, match="negative upper bound"):
        assert read(MPS.replace("30.0", "-3.0")).lower[0] == -INF


def test_oversized_and_damaged_files_are_refused(read, monkeypatch):
    for content, message in (
        (b"", "empty"),
        (gzip.compress(MPS.encode())[:-20], "truncated or damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not a text file"),
        (b"NAME " + b"x" * (files.MAX_LINE + 1), "line 1: the line is longer"),
        (gzip.compress(b"\n" * (files.SMALL_BYTES + 1), 6), "expands to over"),
    ):
        with pytest.raises(ValueError, match=message):
            read(content)
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    with pytest.raises(ValueError, match="larger than the limit"):
        read(MPS)


@pytest.mark.parametrize("name", ["a.mps", "a.QPS.gz", "a.mps.xz", "a.lp", "a.lp.bz2"])
def test_what_is_written_reads_back_equal(tmp_path, name):
    unnamed = [planted(seed, 40, 30, "full")[0] for seed in range(4)]
    for problem in (PLAN, AWKWARD, qnipm.Problem([]), *unnamed):
        qnipm.write(problem, tmp_path / name)
        found = qnipm.read(tmp_path / name)
        assert_same(found, problem, names=problem.row_names is not None)
        assert found.name == problem.name


@pytest.mark.parametrize("kind", TEXT)
def test_files_that_earlier_releases_wrote_still_open(kind):
    assert_same(qnipm.read(SAMPLES / f"written-0.1.{kind}"), AWKWARD)


@pytest.mark.parametrize("kind", TEXT)
def test_highs_reads_what_is_written(tmp_path, kind):
    for problem in (changed(PLAN, Q=None), PLAN, planted(1)[0], planted(2, curvature="diagonal")[0]):
        qnipm.write(problem, path := tmp_path / f"a.{kind}")
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        highs.run()
        assert highs.getInfo().objective_function_value == pytest.approx(qnipm.solve(problem).objective, rel=1e-5)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a.mps").write_text("precious")
    with pytest.raises(ValueError, match="crossed bounds"):
        qnipm.write(changed(PLAN, row_lower=1000), path)
    with pytest.raises(ValueError, match="must end in"):
        qnipm.write(PLAN, tmp_path / "a.txt")
    assert path.read_text() == "precious" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("kind", TEXT)
def test_fuzzed_files_are_read_or_refused(read, kind):
    rng, words = random.Random(0), re.findall(r"\S+|\s+", TEXT[kind])
    junk = [*words, "", "\n", "1e400", "-inf", "1e308", "\0", "*", "$", "\\", "[", ":", "0." + "1" * 40, "\x85"]
    refused = undecided = 0
    for _ in range(1500):
        mutated = list(words)
        for _ in range(rng.randint(1, 3)):
            mutated[rng.randrange(len(words))] = rng.choice(junk)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                problem = read("".join(mutated), f"model.{kind}")
            result = qnipm.solve(problem)
            assert result.status in ("inaccurate", "numerical_error") or qnipm.check(problem, result)
            undecided += result.status in ("inaccurate", "numerical_error")
        except ValueError as error:
            assert "model." in str(error) or "not convex" in str(error)
            refused += 1
    assert 500 < refused < 1490 and undecided < 3
