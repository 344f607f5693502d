"""The short-step method's iterations against the rate proved in Gondzio's survey (2012), and against the default.

python bench/gondzio_short_step.py netlib/afiro.mps.gz netlib/sc105.mps.gz
"""

from __future__ import annotations

import sys

import numpy as np
from compare import named_problems

import qnipm
from qnipm.ipm.short_step import BETA
from qnipm.prepare.chain import Prepared

if __name__ == "__main__":
    print(f"{'':12}{'pairs':>6}{'iterations':>11}{'proved at most':>15}{'default method':>15}")
    for title, build in named_problems(sys.argv[1:]):
        problem = build()
        pairs, short = Prepared(problem.minimization, True).form.space.k, qnipm.solve(problem, method="short-step")
        proved = np.log(short.history[-1].mu / short.history[0].mu) / np.log(1 - BETA / (2 * np.sqrt(pairs)))
        print(f"{title:12}{pairs:6}{short.iterations:11}{proved:15.0f}{qnipm.solve(problem).iterations:15}")
