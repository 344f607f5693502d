"""Takes highs, and needs scipy. Only the workers solve, and `linprog` goes to them in a pickle."""

import multiprocessing

from scipy.optimize import linprog

if __name__ == "__main__":
    for method in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(method, pool.apply(linprog, ([-1, -2], [[1, 1], [1, 3]], [4, 6])).x)
