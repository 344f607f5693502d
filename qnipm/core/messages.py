"""The words for a certificate."""

from collections.abc import Sequence

import numpy as np

from qnipm._kernels import Vector
from qnipm.core.measures import relative_conflict
from qnipm.core.model import Model
from qnipm.core.names import FAMILY_FROM, families

MAX_LISTED = 5  # which fit on a line
SINGLE_PRECISION_CONFLICT = 1e-6  # about what rounding to single precision can leave in a sum of limits


def describe_ray(model: Model, is_farkas: bool, ray: Vector, names: Sequence[str] | None) -> str:
    """The message for a Farkas vector or a direction, whose entries have these names, or else their numbers.

    It leads with the families of names that weigh most. An entry weighs by its size, and a row by its limit too.
    """
    used, kind = np.flatnonzero(ray), "row" if is_farkas else "column"
    weights = np.abs(ray[used]) / np.abs(ray).sum()
    if is_farkas:
        limits = np.abs(ray[used] * np.where(ray > 0, model.row_lower, model.row_upper)[used])
        weights += limits / (limits.sum() or 1)
    order = np.argsort(-weights, kind="stable")[: None if names else MAX_LISTED]
    labels, parts = [names[i] if names else f"{kind} {i}" for i in used[order].tolist()], list[tuple[float, int, str]]()
    for family, members in families(labels).items():
        if names and len(members) >= FAMILY_FROM:
            parts.append((weights[order[members]].sum(), len(members), f"{family} ({len(members):,} {kind}s)"))
        else:
            parts += [(weights[order[k]], 1, labels[k]) for k in members]
    parts = sorted(parts, key=lambda part: -part[0])[:MAX_LISTED]
    listed, left = ", ".join(part[2] for part in parts), len(used) - sum(part[1] for part in parts)
    listed = (listed or f"{kind}s of other blocks") + f" and {left} more" * (left > 0)
    if is_farkas:
        return f"no point meets the bounds and these rows together: {listed}"
    return f"the objective improves without limit along a direction in: {listed}"


def rounding_hint(model: Model, y: Vector) -> str:
    """The end of a message that names a `tol` within which the rows hold, if their conflict may be rounding."""
    if not 0 < (miss := relative_conflict(model, y)) < SINGLE_PRECISION_CONFLICT:
        return ""
    tol = 10.0 ** np.ceil(np.log10(10 * miss))
    return f"; they miss by only {miss:.0e} of their size, which may be rounding in the data: tol={tol:.0e} allows it"
