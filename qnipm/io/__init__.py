"""Reading and writing problems and solutions."""

import os
from pathlib import Path

from qnipm.io.builder import Builder
from qnipm.io.equivalent import deterministic_equivalent
from qnipm.io.files import COMPRESSIONS, Source, format_of, write_lines
from qnipm.io.lp_reader import LP_SOLVE, looks_like_lp, read_lp
from qnipm.io.lp_writer import lp_lines
from qnipm.io.mps_reader import read_mps
from qnipm.io.mps_writer import mps_lines
from qnipm.io.scenario_tree import tree_of
from qnipm.io.smps_core import Core
from qnipm.io.smps_stoch import Stoch
from qnipm.problem import Problem
from qnipm.settings import integer


def _path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}")
    return Path(path)


def _switch(relax_integers: bool) -> bool:
    if relax_integers not in (False, True):
        raise TypeError(f"relax_integers must be True or False, not {relax_integers!r}")
    return relax_integers


def _beside(core: Path, *endings: str) -> Path:
    """The file with the core's name and one of these endings; the first of them if there is none."""
    plain = core.with_suffix("") if core.suffix.lower() in COMPRESSIONS else core
    endings = (*endings, *map(str.upper, endings))
    paths = [plain.with_suffix(ending + packed) for ending in endings for packed in ("", *COMPRESSIONS)]
    return next((path for path in paths if path.exists()), paths[0])


def parsed(path: Path) -> Builder:
    source = Source(path)
    if source.starts_with(LP_SOLVE):
        raise source.error(
            "this is the LP format of lp_solve, and not that of CPLEX; lp_solve -wfmps converts it to MPS"
        )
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
    relax_integers, builder = _switch(relax_integers), parsed(_path(path))
    if not relax_integers:
        builder.require_continuous()
    return builder.problem()


def read_smps(
    core: str | os.PathLike[str], time: str | os.PathLike[str] | None = None,
    stoch: str | os.PathLike[str] | None = None, *, sample: int | None = None, seed: int = 0,
    relax_integers: bool = False,
) -> Problem:  # fmt: skip
    """Read a stochastic program in the SMPS format, as its deterministic equivalent.

    Parameters
    ----------
    core, time, stoch : str or path-like
        The three files. By default the last two are the core's name with .tim and .sto, compressed or not.
    sample : int, optional
        Draw so many children for each node, in place of the whole tree.
    seed : int
        For that draw.
    relax_integers : bool
        As in `read`.

    Returns
    -------
    Problem
        The first stage keeps its names, and the others have that of their node in brackets.

    Raises
    ------
    ValueError
        For a line that cannot be read, a section or distribution that is not supported, or a tree that is too large.
    OSError
        If a file cannot be opened.

    Examples
    --------
    >>> from pathlib import Path
    >>> core = "ROWS\\n N cost\\n G need\\nCOLUMNS\\n now cost 1 need 1\\n late cost 3 need 1\\nENDATA"
    >>> _ = Path("buy.cor").write_text(core)
    >>> _ = Path("buy.tim").write_text("PERIODS\\n now cost T1\\n late need T2\\nENDATA")
    >>> _ = Path("buy.sto").write_text("INDEP DISCRETE\\n RHS need 4 T2 0.75\\n RHS need 9 T2 0.25\\nENDATA")
    >>> qnipm.read_smps("buy.cor").column_names
    ['now', 'late[1]', 'late[2]']
    """
    sample = None if sample is None else integer("sample", sample, 1, 10**9)
    seed, path = integer("seed", seed, 0, 2**63), _path(core)
    path.stat()  # if it is missing, that is the error
    time_path = _beside(path, ".tim", ".time") if time is None else _path(time)
    stoch_path = _beside(path, ".sto", ".stoch") if stoch is None else _path(stoch)
    stages = Core(path, time_path, _switch(relax_integers))
    return deterministic_equivalent(stages, tree_of(stages, Stoch(stoch_path, stages), sample, seed))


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
