"""From a prepared model to what this process iterates on: all of it, unless the task divides it among several."""

from qnipm.ipm.judge import ModelJudge
from qnipm.pipeline.values import Piece, Task
from qnipm.prepare.chain import Prepared


def split(task: Task, prepared: Prepared) -> Piece:
    judge = ModelJudge(prepared, task.settings.tol, task.run)
    whole = Piece(prepared.form, prepared.constant, judge)
    return task.divide(task, prepared, whole) if task.divide else whole
