"""A set of rows and bounds that cannot hold together, and how it is shown."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qnipm.problem import Problem


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """`rows` and `columns` index the given problem; `columns` are the variables whose bounds take part.

    `problem` has those rows in that order, all variables, and only the sides and bounds that take part.
    If `irreducible`, dropping any one of them makes it feasible.
    """

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    problem: Problem
    irreducible: bool

    def compact(self) -> Problem:
        """`problem` without the variables that take no part."""
        p = self.problem
        used = np.union1d(np.flatnonzero(np.diff(p.A.indptr)), self.columns)
        used = used if len(used) else np.arange(len(p.c))[:1]  # an empty row needs a variable to be written with
        data = np.zeros(len(used)), None, p.A[:, used], p.row_lower, p.row_upper, p.lower[used], p.upper[used]
        return Problem(*data, row_names=p.row_names, column_names=p.column_names and [p.column_names[j] for j in used])

    def __repr__(self) -> str:
        kind = "irreducible" if self.irreducible else "perhaps reducible"
        return f"<Conflict of {len(self.rows)} rows and the bounds of {len(self.columns)} variables, {kind}>"

    def __str__(self) -> str:
        ending = "drop any one, and the rest can" if self.irreducible else "the search ended early, so fewer may do"
        return "\n".join([f"These cannot all hold ({ending}):", *(f"  {line}" for line in self._lines())])

    def _lines(self) -> Iterator[str]:
        p, A = self.problem, self.problem.A.tocsr()

        def name(j: int) -> str:
            return p.column_names[j] if p.column_names else f"x{j}"

        for i, row in enumerate(self.rows):
            entries = slice(A.indptr[i], A.indptr[i + 1])
            terms = (_term(value, name(j)) for j, value in zip(A.indices[entries], A.data[entries], strict=True))
            text = " ".join(terms).removeprefix("+ ") or "0"
            yield f"{p.row_names[i] if p.row_names else f'row {row}'}: {_between(text, p.row_lower[i], p.row_upper[i])}"
        for j in self.columns:
            yield _between(name(j), p.lower[j], p.upper[j])


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else f'{abs(value):.12g} '}{name}"


def _between(text: str, lower: float, upper: float) -> str:
    if upper == np.inf:
        return f"{text} >= {lower:.12g}"
    return f"{text} <= {upper:.12g}" if lower == -np.inf else f"{lower:.12g} <= {text} <= {upper:.12g}"
