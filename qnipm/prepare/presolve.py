"""The order in which presolve's rules are applied. The rules are in the kernels."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from qnipm._kernels.core.sparse import Sparse
from qnipm._kernels.core.units import Units
from qnipm._kernels.prepare.duplicates import merge_duplicates
from qnipm._kernels.prepare.editable import Editable
from qnipm._kernels.prepare.folding import fold
from qnipm._kernels.prepare.postsolve import UndoStack
from qnipm._kernels.prepare.presolve import apply_rules
from qnipm._kernels.prepare.substitution import substitute
from qnipm.core.measures import row_tolerances
from qnipm.core.model import Model
from qnipm.core.rounding import DEFAULT_TOL
from qnipm.core.team import ALONE

VIOLATION_SHARE = 0.5  # the share of `tol` by which a reduction may leave a row violated
MOST_FILL = 4  # net entries that one substitution may add; of -1, 0 and 4, the cheapest factors on networks
MAX_RULE_ROUNDS = 4  # each reads the whole matrix, and finds less than the one before
MIN_ROUND_GAIN = 0.02  # the share of rows and columns that one round must remove for another to follow


def presolve(
    model: Model,
    units: Units,
    tol: float = DEFAULT_TOL,
    only_fixed: bool = False,
    poll: Callable[[], None] = lambda: None,
) -> tuple[Model, UndoStack | None]:
    """The reduced model, whose offset is only what presolve moved there, and its undo; None if nothing changed.

    Fixed columns and empty rows go even when presolve is off: without an interior, their multipliers would grow.
    """
    assert isinstance(model.A, Sparse)
    if only_fixed and (model.lower != model.upper).all() and model.A.row_norms().all():
        return model, None
    tolerances = row_tolerances(replace(model, team=ALONE), VIOLATION_SHARE * tol, units.rows)
    problem = Editable(model, units.primal, units.objective, tolerances)
    apply_rules(problem, only_fixed, not model.is_whole)  # a row that is empty here may have entries in another block
    enough = MIN_ROUND_GAIN * (model.A.rows + model.A.columns)

    def repeat(rule: Callable[[Editable], int]) -> int:
        total = 0
        for _ in range(MAX_RULE_ROUNDS):
            poll()
            total += (gone := rule(problem))
            apply_rules(problem)
            if gone <= enough:
                break
        return total

    if not only_fixed:
        repeat(merge_duplicates)
        poll()
        if fold(problem):  # before substitution, whose order would break the symmetry
            apply_rules(problem)
        if repeat(partial(substitute, most_fill=MOST_FILL)) > enough:
            repeat(merge_duplicates)
    return (model.reduced_to(*left), problem.stack) if (left := problem.remainder()) else (model, None)
