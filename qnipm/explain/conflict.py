"""A set of rows and bounds that cannot hold together, and how it is shown."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qnipm.core.names import FAMILY_FROM, families
from qnipm.core.tables import frame, index_of, stacked
from qnipm.editing import part_of
from qnipm.problem import Problem

MAX_UNGROUPED_LINES, EXAMPLES, LISTED_TERMS = 12, 2, 6  # so that a conflict of any size fits on a screen, as a rule


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Rows and bounds that cannot all hold, as `iis` finds them. It prints as text.

    Attributes
    ----------
    rows, columns : ndarray of int
        Indices in the given problem: of the rows, and of the variables whose bounds take part.
    problem : Problem
        It has those rows in that order, all variables, and only the sides and bounds that take part.
    irreducible : bool
        Whether dropping any one of them is known to make it feasible.

    Examples
    --------
    >>> qnipm.iis(qnipm.Problem([1], A=[[1], [1]], row_lower=[0, 5], upper=2)).rows.tolist()
    [1]
    """

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    problem: Problem
    irreducible: bool

    def compact(self) -> Problem:
        """`problem` without the variables that take no part.

        Returns
        -------
        Problem
        """
        p = self.problem
        used = np.union1d(np.flatnonzero(np.diff(p.A.indptr)), self.columns)
        used = used if len(used) else np.arange(len(p.c))[:1]  # an empty row needs a variable to be written with
        return part_of(p, slice(None), used)[0]

    def to_frame(self) -> Any:
        """The rows and variables that take part, with the `lower` and `upper` limits that do; others are infinite.

        Returns
        -------
        pandas.DataFrame
            By the problem's labels or names, with the `kind` of each line: "column" or "row".
        """
        p = self.problem
        rows = frame(index_of(p.row_axis, self.rows), lower=p.row_lower, upper=p.row_upper)
        columns = frame(index_of(p.column_axis, range(len(p.c))), lower=p.lower, upper=p.upper)
        return stacked(rows, columns.iloc[self.columns])

    def __repr__(self) -> str:
        kind = "irreducible" if self.irreducible else "perhaps reducible"
        return f"<Conflict of {len(self.rows)} rows and the bounds of {len(self.columns)} variables, {kind}>"

    def __str__(self) -> str:
        return self.describe()

    def describe(self, whole: bool = False) -> str:
        """The rows and bounds as text.

        Parameters
        ----------
        whole : bool
            Whether to list all; otherwise a large family of names, or a long row, is cut short.

        Returns
        -------
        str
        """
        p, A = self.problem, self.problem.A.tocsr()
        rows = p.row_names or [f"row {row}" for row in self.rows]

        def name(j: int) -> str:
            return p.column_names[j] if p.column_names else f"x{j}"

        def row(i: int) -> str:
            count, begin = A.indptr[i + 1] - A.indptr[i], A.indptr[i]
            shown = count if whole or count <= 2 * LISTED_TERMS else LISTED_TERMS
            terms = (_term(A.data[at], name(A.indices[at])) for at in range(begin, begin + shown))
            text = (" ".join(terms).removeprefix("+ ") or "0") + f" + ({count - shown} more terms)" * int(shown < count)
            return f"{rows[i]}: {_between(text, p.row_lower[i], p.row_upper[i])}"

        def bound(k: int) -> str:
            return _between(name(j := self.columns[k]), p.lower[j], p.upper[j])

        ending = "drop any one, and the rest can" if self.irreducible else "the search ended early, so fewer may do"
        lines = grouped_lines(families(rows), row, "rows", whole)
        lines += grouped_lines(families(map(name, self.columns)), bound, "bounds", whole)
        return "\n".join([f"These cannot all hold ({ending}):", *lines])


def grouped_lines(groups: dict[str, list[int]], text: Callable[[int], str], kind: str, whole: bool) -> list[str]:
    """A line for each position in the groups. If they are many, a large family gets its count and a few examples."""
    if whole or sum(map(len, groups.values())) <= MAX_UNGROUPED_LINES:
        return [f"  {text(position)}" for position in sorted(chain(*groups.values()))]
    lines = []
    for family, members in groups.items():
        if len(members) < FAMILY_FROM:
            lines += [f"  {text(position)}" for position in members]
        else:
            lines += [f"  {family}: {len(members):,} {kind}, such as", *(f"    {text(i)}" for i in members[:EXAMPLES])]
    return lines


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else f'{abs(value):.12g} '}{name}"


def _between(text: str, lower: float, upper: float) -> str:
    if upper == np.inf:
        return f"{text} >= {lower:.12g}"
    return f"{text} <= {upper:.12g}" if lower == -np.inf else f"{lower:.12g} <= {text} <= {upper:.12g}"
