"""Writing a result as CSV, JSON or plain lines, and reading the JSON as a start."""

import csv
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from qnipm.io.files import Source, format_of, quoted, write_lines
from qnipm.problem import Problem
from qnipm.result import Result, Status

SCALARS = (
    "status", "message", "objective", "primal_residual", "dual_residual", "gap",
    "iterations", "factorizations", "backsolves", "seconds",
)  # fmt: skip
NO_POINT = (Status.primal_infeasible, Status.dual_infeasible, Status.numerical_error)  # that is of any use
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def summary(result: Result) -> dict[str, Any]:
    """The scalar fields. JSON has no infinity, so the objective of a problem without a solution is null."""
    return {name: _finite(getattr(result, name)) for name in SCALARS}


def require_solution_format(path: Path) -> None:
    if format_of(path) not in (".csv", ".json", ".sol"):
        raise ValueError(f"a solution file must end in .csv, .json or .sol: {path}")


def require_plain_names(problem: Problem, path: Path) -> None:
    """A line of a .sol file is cut at blanks, and one that starts with # is a comment."""
    if format_of(path) == ".sol":
        for name in problem.column_names or ():
            if name.split() != [name] or name[0] == "#":
                raise ValueError(f"{path} cannot hold the name {quoted(name)}; write a .csv or .json solution")


def plain_lines(problem: Problem, result: Result) -> Iterator[str]:
    """The format that Gurobi reads, with a line for each variable."""
    if result.status != Status.optimal:
        yield f"# Status = {result.status}"
    if result.status not in NO_POINT:
        yield f"# Objective value = {float(result.objective)!r}"
        yield from (f"{entry['name']} {entry['value']!r}" for entry in _entries(problem, result, "column"))


def _entries(problem: Problem, result: Result, kind: str) -> Iterator[dict[str, Any]]:
    if kind == "column":
        names, values, multipliers, proved = problem.column_names, result.x, result.z, Status.dual_infeasible
    else:
        names, values, multipliers, proved = problem.row_names, problem.A @ result.x, result.y, Status.primal_infeasible
    for i, (value, multiplier) in enumerate(zip(values.tolist(), multipliers.tolist(), strict=True)):
        entry = {
            "name": names[i] if names else f"{kind} {i}",
            "value": _finite(value),
            "multiplier": _finite(multiplier),
        }
        if result.status == proved and result.certificate is not None:
            entry["certificate"] = float(result.certificate[i])
        if result.basis is not None:
            entry["basis"] = str(getattr(result.basis, f"{kind}s")[i])
        yield entry


def write_solution(problem: Problem, result: Result, path: Path) -> None:
    """Write the result as JSON if the file's name ends so, and otherwise as CSV, also under linopy's `.sol`."""
    if format_of(path) == ".json":
        tables: dict[str, Any] = {f"{kind}s": list(_entries(problem, result, kind)) for kind in ("column", "row")}
        if stored := result.checkpoint:
            progress = {name: _finite(value) for name, value in stored["progress"].items()}
            tables["checkpoint"] = stored | {"point": stored["point"].tolist(), "progress": progress}
        write_lines(path, [json.dumps({"format": 1, **summary(result), **tables}, indent=1, allow_nan=False)])
        return
    fields = ["kind", "name", "value", "multiplier", *(["certificate"] if result.certificate is not None else [])]
    fields += ["basis"] * (result.basis is not None)
    shared: dict[str, Any] = {}
    if result.status != Status.optimal:
        fields.append("status")
        shared = {"status": result.status} | ({"value": None, "multiplier": None} if result.status in NO_POINT else {})
    kinds = ("column", "row")
    write_csv(
        path, fields, (one | shared | {"kind": kind} for kind in kinds for one in _entries(problem, result, kind))
    )


def read_start(problem: Problem, path: Path) -> Result:
    """The result that a JSON solution holds. Rows and columns go by name, and those that it lacks start at zero."""
    text, parts = Source(path).text, list[Any]()
    try:
        stored = json.loads(text)
        for kind, names, count in zip(
            ("row", "column"), (problem.row_names, problem.column_names), problem.A.shape, strict=True
        ):
            entries = {entry["name"]: entry for entry in stored[f"{kind}s"]}
            found = [entries.get(name, {}) for name in names or (f"{kind} {i}" for i in range(count))]
            parts += [np.array([entry.get(key) or 0 for entry in found], float) for key in ("value", "multiplier")]
        if checkpoint := stored.get("checkpoint"):
            progress = checkpoint["progress"]
            checkpoint["progress"] = {name: math.inf if value is None else value for name, value in progress.items()}
        scalars: dict[str, Any] = {name: stored[name] for name in SCALARS} | {"status": Status(stored["status"])}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is not a JSON solution, as --solution writes one ({error!r})") from None
    if found and not any(found):
        raise ValueError(f"{path} is the solution of another problem: it has none of this one's variables")
    return Result(**scalars, x=parts[2], y=parts[1], z=parts[3], history=[], certificate=None, checkpoint=checkpoint)


def write_csv(path: Path, fields: list[str], entries: Iterable[dict[str, Any]]) -> None:
    lines: list[str] = []
    writer = csv.DictWriter(SimpleNamespace(write=lines.append), fields)  # it quotes what its own line ends are made of
    writer.writeheader()
    for entry in entries:
        name = entry["name"]  # after an apostrophe, a spreadsheet does not run it as a formula
        writer.writerow({**entry, "name": f"'{name}" if name.startswith(FORMULA_STARTS) else name})
    write_lines(path, (line.removesuffix("\r\n") for line in lines))
