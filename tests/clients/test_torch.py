"""The PyTorch layer."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import nondegenerate
from numpy.testing import assert_allclose

torch = pytest.importorskip("torch")

from qnipm.interfaces.torch import solve  # noqa: E402


def leaf(value, dtype=torch.float64):
    return torch.tensor(np.array(value), dtype=dtype, requires_grad=True)


@pytest.mark.parametrize("shared", [(), (1, 2), (0, 3)])
def test_gradcheck(shared):
    c, Q, A, row_lower, row_upper, lower, upper = nondegenerate(np.random.default_rng(0), 5, 7)
    data = [leaf(value if k in shared else [value, value * 1.001]) for k, value in enumerate((c, Q, A, np.zeros(5)))]

    def layer(c, Q, A, shift):
        return solve(c, Q, A, torch.tensor(row_lower) + shift, torch.tensor(row_upper) + shift, lower, upper, tol=1e-12)

    assert torch.autograd.gradcheck(layer, data, eps=1e-5, atol=1e-5)


def test_single_precision_one_problem_and_a_scalar_bound():
    c, upper = leaf([-0.5, -3, -4], torch.float32), leaf(2, torch.float32)
    x = solve(c, torch.eye(3), upper=upper)
    x.sum().backward()
    assert x.dtype == c.grad.dtype == torch.float32
    assert_allclose(x.detach(), [0.5, 2, 2], atol=1e-6)
    assert_allclose([*c.grad, upper.grad], [-1, 0, 0, 2], atol=1e-6)


def test_an_infeasible_member_warns_and_the_rest_learn():
    c, demand = leaf([1, 1]), leaf([[1], [3], [np.nan]])
    with pytest.warns(RuntimeWarning, match="2 of 3 .*member 1: primal_infeasible; member 2: row_lower"):
        x = solve(c, np.eye(2), np.ones((1, 2)), demand, None, 0, 1)
    x[:, 0].sum().backward()
    assert torch.isfinite(x).all()
    assert_allclose(demand.grad, [[0.5], [0], [0]], atol=1e-8)
    assert_allclose(c.grad, [-0.5, 0.5], atol=1e-8)


def test_an_lp_warns_of_its_zero_gradient_and_smoothing_gives_one():
    c = leaf([1, 1.2])
    with pytest.warns(RuntimeWarning, match="smoothing"):
        solve(c, None, np.ones((1, 2)), 1, 1, 0)
    solve(c, None, np.ones((1, 2)), 1, 1, 0, smoothing=0.1)[0].backward()
    assert c.grad[0] < -0.1 and c.grad[1] == pytest.approx(-c.grad[0])


def test_qnipm_does_not_import_torch():
    subprocess.run([sys.executable, "-c", "import sys, qnipm; assert 'torch' not in sys.modules"], check=True)


def test_the_example_learns():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/clients/learn_costs.py"))
    shares, mix = example["learn"](30)
    assert shares[0] < 0.3 and shares[-1] > 0.8
    assert_allclose(mix, example["TRUE_MIX"], atol=0.06)
