"""Removing the rows and columns whose fate is plain. The rules are in the kernels."""

from __future__ import annotations

import numpy as np

from qnipm._kernels.duplicates import merge_duplicates
from qnipm._kernels.editable import Editable
from qnipm._kernels.postsolve import UndoStack
from qnipm._kernels.presolve import apply_rules
from qnipm.problem import Model

MAX_ROUNDS = 4
WORTH_A_ROUND = 0.02  # the share of rows and columns that one round must merge for another to follow


def presolve(model: Model, only_fixed: bool = False) -> tuple[Model, UndoStack | None]:
    """The reduced model, whose offset is only what presolve moved there, and its undo; None if nothing changed.

    Fixed columns go even when presolve is off: they have no interior, so their two multipliers would grow and cancel.
    """
    if only_fixed and not np.count_nonzero(model.lower == model.upper):
        return model, None
    problem = Editable(model)
    apply_rules(problem, only_fixed)
    for _ in range(0 if only_fixed else MAX_ROUNDS):
        merged = merge_duplicates(problem)
        apply_rules(problem)
        if merged <= WORTH_A_ROUND * (model.A.rows + model.A.columns):
            break
    remainder = problem.remainder()
    if remainder is None:
        return model, None
    team = model.team
    if n := team.columns:
        team = team.sharing(int((model.lower[:n] != model.upper[:n]).sum()), team.rows)
    return Model(*remainder, team=team), problem.stack
