from qnipm.attempt import *
from qnipm.result import Result
from qnipm.settings import read_settings
from qnipm.prepare.convexity import require_convex
def solve(problem, **kw):
    s=read_settings(kw); run=Run(s.time_limit,s.threads); mon=Monitor(s,run)
    require_convex(problem._model.Q,False,run)
    with np.errstate(all="ignore"):
        a=Attempt(problem._model,s,run,mon); st=a.solve()
        if st!="optimal": a.is_optimal(a.termination.best)
    c=a.solution
    return Result(st,"",c.x,c.y,c.z,c.errors.objective+problem.offset,*c.errors[1:],len(mon.history),run.factorizations,run.backsolves,run.seconds,mon.history,None)
