"""Cutting a factor's tree into a trunk, and branches through which threads can solve at the same time."""

import numpy as np

from qnipm._kernels import Indices
from qnipm._kernels.factor.backsolve import INHERITED, TRUNK
from qnipm._kernels.factor.panels import Panels

# The branches go by the factor's size and never by the threads, so that the bits do not depend on those. A cut is
# judged by the speed-up beside their number: for a small factor, more than two cores give and less than eight.
FEW_BRANCHES, MANY_BRANCHES = (8, 3), (16, 8)
MANY_FROM = 1_500_000  # entries; such a problem is solved on a large machine, and the copies of the trunk cost little
MIN_PARALLEL_ENTRIES = 100_000  # entries; a solve with fewer takes under a tenth of a millisecond
MAX_PARALLEL_TIME_SHARE = 0.9  # the share of the serial time that may remain


def branches(panels: Panels) -> Indices | None:
    """For each panel TRUNK, the branch of the subtree that it is the root of, or INHERITED. None if all is trunk."""
    if panels.stored < MIN_PARALLEL_ENTRIES:
        return None
    parent, width, own, whole = panels.outline()
    count, speedup = MANY_BRANCHES if panels.stored >= MANY_FROM else FEW_BRANCHES
    total, in_border = own.sum(), np.cumsum(width) > panels.size - panels.border
    in_trunk = own + count * width  # each branch has a copy of the trunk's unknowns

    def time(limit: float) -> float:
        trunk = (whole > limit) | in_border
        rest = total - own[trunk].sum()
        return float(in_trunk[trunk].sum() + max(rest / speedup, whole[~trunk].max(initial=0)))

    limit = min((total / pieces for pieces in (2, 3, 4, 6, 10, 20, 40)), key=time)
    if time(limit) > MAX_PARALLEL_TIME_SHARE * total:
        return None
    trunk = (whole > limit) | in_border
    result = np.where(trunk, TRUNK, INHERITED).astype(np.intc)
    roots = np.flatnonzero(~trunk & ((parent < 0) | trunk[parent]))
    heavy, loads = whole[roots] > total / count**2, np.zeros(count)
    for root in sorted(roots[heavy], key=whole.__getitem__, reverse=True):
        result[root] = branch = loads.argmin()
        loads[branch] += whole[root]
    # The light ones stay in their order, and so together in memory, and fill up the branches that have least.
    light, spare = roots[~heavy], np.maximum(whole[roots].sum() / count - loads, 0) + 1
    ends = np.cumsum(spare) * whole[light].sum() / spare.sum()
    result[light] = np.searchsorted(ends[:-1], np.cumsum(whole[light]))
    return result
