"""Learn what a traveller minds from the routes alone, by differentiating a shortest path LP.

Each trip crosses a grid whose streets have four features. A street's cost is an unknown mix of them.

python learn_costs.py [PLOT.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import torch

from qnipm.interfaces.torch import solve

SIDE, FEATURES = 5, ("length", "slope", "traffic", "noise")
TRUE_MIX = torch.tensor([0.5, 0.3, 0.15, 0.05])


def grid() -> tuple[np.ndarray, np.ndarray]:
    """Flow conservation for one traveller, from a corner to the opposite one, on streets that lead east or south."""
    corners = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    tails, heads = np.r_[corners[:, :-1].flat, corners[:-1].flat], np.r_[corners[:, 1:].flat, corners[1:].flat]
    at = np.eye(SIDE * SIDE)
    return (at[:, tails] - at[:, heads])[:-1], at[0, :-1]


def learn(epochs: int = 60) -> tuple[list[float], torch.Tensor]:
    """The share of unseen routes that are predicted exactly, before each epoch, and the mix that was learnt."""
    torch.manual_seed(0)
    A, supply = grid()

    def routes(streets: torch.Tensor, mix: torch.Tensor, smoothing: float = 0.0) -> torch.Tensor:
        return solve(streets @ mix, None, A, supply, supply, lower=0, smoothing=smoothing)

    seen, unseen = torch.rand(2, 300, A.shape[1], len(FEATURES))
    seen_routes, unseen_routes = routes(seen, TRUE_MIX), routes(unseen, TRUE_MIX)
    logits = torch.tensor([-1.0, -1.0, 1.0, 1.0], requires_grad=True)
    optimizer, shares = torch.optim.Adam([logits], lr=0.15, betas=(0.5, 0.9)), []
    for _ in range(epochs):
        with torch.no_grad():
            misses = (routes(unseen, logits.softmax(0)) - unseen_routes).abs().amax(1)
            shares.append((misses < 0.5).double().mean().item())
        optimizer.zero_grad()
        (routes(seen, logits.softmax(0), smoothing=0.01) - seen_routes).square().mean().backward()
        optimizer.step()
    return shares, logits.detach().softmax(0)


if __name__ == "__main__":
    shares, mix = learn()
    print(f"routes predicted: {shares[0]:.0%} before and {shares[-1]:.0%} after")
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    left.plot(100 * np.array(shares))
    left.set(xlabel="epoch", ylabel="unseen routes predicted, %", ylim=(0, 100))
    right.bar(FEATURES, TRUE_MIX, width=-0.4, align="edge", label="true")
    right.bar(FEATURES, mix, width=0.4, align="edge", label="learnt")
    right.set(ylabel="share of a street's cost")
    right.legend()
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "learn_costs.png")
