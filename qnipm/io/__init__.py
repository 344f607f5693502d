"""Reading and writing problems and solutions."""

import os
from pathlib import Path

from qnipm.io.builder import Builder
from qnipm.io.files import Source, format_of, write_lines
from qnipm.io.lp_reader import looks_like_lp, read_lp
from qnipm.io.lp_writer import lp_lines
from qnipm.io.mps_reader import read_mps
from qnipm.io.mps_writer import mps_lines
from qnipm.problem import Problem


def _path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}")
    return Path(path)


def parsed(path: Path) -> Builder:
    source = Source(path)
    return read_lp(source) if looks_like_lp(source) else read_mps(source)


def read(path: str | os.PathLike[str], relax_integers: bool = False) -> Problem:
    """Read an MPS, QPS or CPLEX LP file, plain or compressed with gzip, bzip2 or xz.

    Parameters
    ----------
    path : str or path-like
        The file.
    relax_integers : bool
        Whether to read integer variables as continuous, which gives the relaxation. Otherwise they are refused.

    Returns
    -------
    Problem

    Raises
    ------
    ValueError
        For integers, cones, quadratic constraints and the like, and any line that cannot be read, with its number.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("small.lp").write_text("Minimize\\n x + 2 y\\nSubject To\\n demand: x + y >= 1\\nEnd")
    >>> qnipm.read("small.lp").column_names
    ['x', 'y']
    """
    if relax_integers not in (False, True):
        raise TypeError(f"relax_integers must be True or False, not {relax_integers!r}")
    builder = parsed(_path(path))
    if not relax_integers:
        builder.require_continuous()
    return builder.problem()


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem to a file, which appears whole or not at all.

    Parameters
    ----------
    problem : Problem
        The problem.
    path : str or path-like
        A name that ends in .mps, .qps or .lp, and then .gz, .bz2 or .xz to compress it.

    Raises
    ------
    ValueError
        For another ending, or a problem that the format cannot hold.
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> qnipm.write(qnipm.Problem([0.1, 2], lower=0), "small.mps.gz")
    >>> qnipm.read("small.mps.gz").c
    array([0.1, 2. ])
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a qnipm.Problem, not {type(problem).__name__}")
    if not problem.minimization.has_entries:
        raise ValueError("a problem whose A or Q is an operator has no entries to write")
    kind = format_of(target := _path(path))
    if kind not in (".mps", ".qps", ".lp"):
        raise ValueError(f"path must end in .mps, .qps or .lp, with or without .gz, .bz2 or .xz: {target}")
    write_lines(target, lp_lines(problem) if kind == ".lp" else mps_lines(problem))
