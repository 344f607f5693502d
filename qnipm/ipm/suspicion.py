"""The signs by which a point suggests that the problem has no solution. They only say when to try a proof."""

import math

from qnipm.ipm.iterate import Iterate

SUSPECT_RAY_DEFECT, EVIDENT_RAY_DEFECT = 1e-3, 1e-8


def farkas_defect(iterate: Iterate) -> float:
    """A'y + z, which must vanish along a Farkas ray, over what the dual objective gains along it."""
    found = iterate.measures
    rise = found.support - max(found.slope, 0)
    return found.farkas / rise if rise > 0 else math.inf


def descent_defect(iterate: Iterate) -> float:
    """The gradient, over what the objective loses along x."""
    found = iterate.measures
    fall = min(found.support, 0) - found.slope
    return found.dual_norm / fall if fall > 0 else math.inf


def suggests_farkas_ray(iterate: Iterate) -> bool:
    """At a feasible point, support <= farkas * x_sum. In the homogeneous form x may grow as fast as y does."""
    found = iterate.measures
    mean = 1 + found.x_sum / (1 + iterate.space.whole_n)
    is_far = found.farkas * max(mean / SUSPECT_RAY_DEFECT, found.x_sum) < found.support
    return is_far or farkas_defect(iterate) < EVIDENT_RAY_DEFECT


def suggests_descent(iterate: Iterate) -> bool:
    found = iterate.measures
    bounded_part = abs(found.support) + found.dual_norm + iterate.curvature
    return bounded_part < -SUSPECT_RAY_DEFECT * found.slope or descent_defect(iterate) < EVIDENT_RAY_DEFECT
