"""The questions after a solve: how sensitive the optimum is, and why there is none."""
