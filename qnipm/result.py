"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from qnipm._kernels import Vector


class Status(StrEnum):
    optimal = "optimal"
    inaccurate = "inaccurate"
    primal_infeasible = "primal_infeasible"
    dual_infeasible = "dual_infeasible"
    iteration_limit = "iteration_limit"
    time_limit = "time_limit"
    interrupted = "interrupted"
    numerical_error = "numerical_error"


@dataclass(slots=True)
class Iteration:
    """The state after one step. `kind` is "newton", "quasi-newton" or "modified-newton"."""

    iteration: int
    kind: str
    mu: float
    primal_objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    primal_step: float
    dual_step: float
    factorizations: int
    seconds: float

    def __getitem__(self, name: str) -> Any:
        if name not in self.__dataclass_fields__:
            raise KeyError(name)
        return getattr(self, name)


@dataclass(eq=False, repr=False)
class Result:
    """The verdict and the best point, for the problem as it was given. Qx + c = A'y + z at an optimum."""

    status: Status
    message: str
    x: Vector
    y: Vector
    z: Vector
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    iterations: int
    factorizations: int
    backsolves: int
    seconds: float
    history: list[Iteration]
    certificate: Vector | None

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: objective {self.objective:.10g}, {self.iterations} iterations, "
            f"{self.factorizations} factorizations, {self.seconds:.3g} s>"
        )
