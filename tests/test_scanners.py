"""The compiled scanners against the readers in Python, on mutations of the sample files.

With QNIPM_FUZZ_SECONDS set, each format is fuzzed for that long.
"""

import os
import random
import re
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import planted

import qnipm
from qnipm._kernels.io.text import as_text, as_texts
from qnipm.io import files
from qnipm.io.lp_tokens import SECOND_SIDE

SAMPLES = Path(__file__).parent / "samples"
JUNK = [
    *("", " ", "\t", "\n", "\n ", "\r\n", "\x0c", "\x85", "\xa0", "- -", "0." + "1" * 40, f"\n\\ {SECOND_SIDE}\n"),
    *re.split(" ", r"é * $ \ \* *\ [ ] ( ) (a-b) [1,2] : + - < <= =< => >= = == -> . e 1. .5 .e1 1e 1e+ 1e400 1e-400"),
    *re.split(" ", "-0 1_0 1,5 2d1 123456789012345678 inf Infinity nan free end bin st s1 FR MI PL FX BV N 'MARKER'"),
]
# The LP reader looks two tokens ahead, so of two faults in a row it may name the second if that is one of these.
AHEAD = re.compile("not a number|unexpected|indicator")


def outcome(path):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            p = qnipm.read(path)
        except ValueError as error:
            return str(error)
    arrays = p.c, p.A.toarray(), p.Q.toarray(), p.row_lower, p.row_upper, p.lower, p.upper
    remarks = [str(warning.message) for warning in said]
    return [a.tolist() for a in arrays], p.offset, p.maximize, p.row_names, p.column_names, remarks


def mutated(words, rng):
    words = list(words)
    for _ in range(rng.randint(0, 3)):
        at, new = rng.randrange(len(words)), rng.choice(rng.choice([JUNK, JUNK, words]))
        words[at] = rng.choice([new, new, new + words[at], words[at] + new])
    text = "".join(words)
    return text[: rng.randrange(len(text))] if rng.random() < 0.03 else text


@pytest.mark.parametrize("kind", ["mps", "lp"])
def test_a_scanner_changes_neither_the_problem_nor_the_message(kind, tmp_path, monkeypatch):
    path, rng = tmp_path / f"model.{kind}", random.Random(0)
    qnipm.write(planted(0, 5, 6, density=0.5)[0], path)
    samples = [re.findall(r"\S+|\s+", one.read_text()) for one in (path, *sorted(SAMPLES.glob(f"*.{kind}")))]
    deadline, count, read = time.monotonic() + float(os.environ.get("QNIPM_FUZZ_SECONDS", 0)), 0, 0
    while (count := count + 1) <= 2000 or time.monotonic() < deadline:
        path.write_bytes((text := mutated(rng.choice(samples), rng)).encode())
        scanned = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(files.Source, "for_scanning", lambda source: memoryview(b""))
            parsed = outcome(path)
        assert scanned == parsed or (kind == "lp" and isinstance(scanned, str) and AHEAD.search(parsed)), text
        read += not isinstance(scanned, str)
    print(f"{count:,} files, of which {read:,} were read")
    assert 0.2 < read / count < 0.8


@pytest.mark.parametrize("kind", ["mps", "lp"])
def test_the_scanner_takes_nearly_all_of_a_plain_file(kind, tmp_path, monkeypatch):
    problem, seen, line_at = planted(0, 200, 300)[0], [], files.Source.line_at
    plain = qnipm.Problem(problem.c, None, problem.A, None, np.arange(200), problem.lower, problem.upper)
    qnipm.write(plain, path := tmp_path / f"a.{kind}")
    monkeypatch.setattr(files.Source, "line_at", lambda *arguments: seen.append(1) or line_at(*arguments))
    assert (qnipm.read(path).A != plain.A).nnz == 0 and len(seen) < 30


def test_numbers_are_written_and_read_to_the_last_bit(tmp_path):
    rng = np.random.default_rng(0)
    short = [
        float(f"{v:.{digits}f}") for digits in range(16) for v in rng.standard_normal(50) * 10.0 ** rng.integers(9)
    ]
    values = np.r_[short, rng.standard_normal(500) * 10.0 ** rng.integers(-300, 18, 500), 0.0, -0.0, 1e15, 2.0**53]
    assert as_texts(values) == [repr(v).removesuffix(".0") for v in values.tolist()] and as_text(-np.inf) == "-1e+30"
    for kind in ("mps", "lp"):
        qnipm.write(qnipm.Problem(values), tmp_path / f"a.{kind}")
        assert qnipm.read(tmp_path / f"a.{kind}").c.tolist() == values.tolist()
