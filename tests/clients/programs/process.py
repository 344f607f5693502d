"""Takes highs, and needs scipy. What a program knows of itself, and what it sets before NumPy starts."""

import os
import sys

print(sys.argv[1:], "numpy" in sys.modules, os.path.isabs(__file__), __name__, sys.path[0], len(sys.path))
os.chdir("..")
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from scipy.optimize import linprog  # noqa: E402
from threadpoolctl import threadpool_info  # noqa: E402

print(os.path.exists(__file__), {library["num_threads"] for library in threadpool_info()})
print(linprog([1], bounds=(2, 3)).x)
sys.exit(5)
