"""What a trial, and in the end a solve, has found."""

import math
from typing import NamedTuple

from qnipm._kernels import Vector
from qnipm.ipm.verifier import Candidate
from qnipm.pipeline.state import Checkpoint
from qnipm.result import Basis, Status

STOPPED = (Status.iteration_limit, Status.time_limit, Status.interrupted)


class Outcome(NamedTuple):
    """The verdict so far, with its point or ray."""

    status: Status
    solution: Candidate | None = None
    ray: Vector | None = None
    error: float = math.inf  # the loop's least in the first trial
    iterative: bool = False  # that trial ended on an iterative solver
    checkpoint: Checkpoint | None = None  # of the last trial
    is_feasibility_settled: bool = False  # so no later trial solves the elastic LP
    is_feasible: bool = False  # as that LP has shown
    warning: str = ""
    polished: bool = False
    remark: str = ""  # on a finishing stage that failed
    is_corner: bool = False
    basis: Basis | None = None
    multiplier_size: float = 0.0  # measured only at an optimum from a warm start
