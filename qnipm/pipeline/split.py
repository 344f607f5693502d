"""From a prepared model to what this process iterates on: all of it, unless the task divides it among several."""

from qnipm.ipm.verifier import ModelVerifier
from qnipm.pipeline.values import LocalProblem, Task
from qnipm.prepare.chain import Prepared


def split(task: Task, prepared: Prepared) -> LocalProblem:
    verifier = ModelVerifier(prepared, task.settings.tol, task.run)
    whole = LocalProblem(prepared.form, prepared.constant, verifier)
    return task.divide(task, prepared, whole) if task.divide else whole
