"""One conformance test for each seam, which all its parts pass, and the updates against explicit inverses."""

import copy

import numpy as np
import pytest
from helpers import dense
from numpy.testing import assert_allclose
from test_factor import needs_cholmod
from test_kernels import blocks, interior

from qnipm._kernels.core.space import Space
from qnipm.blocks.schur import schur_solver
from qnipm.core.model import Model
from qnipm.core.run import Run
from qnipm.core.team import Team
from qnipm.ipm.smooth import Smooth
from qnipm.jacobian.broyden import BadBroyden, GoodBroyden
from qnipm.jacobian.modified import ModifiedNewton
from qnipm.jacobian.newton import Newton
from qnipm.kkt.choice import choose_kkt
from qnipm.kkt.low_rank import LowRankUpdate
from qnipm.pipeline.task import Task
from qnipm.settings import Settings

BORDERED = Settings()  # stands for a problem that shares its first columns and rows
KKT_SOLVERS = [
    pytest.param(BORDERED, id="schur"),
    pytest.param(Settings(system="normal"), id="normal"),
    pytest.param(Settings(system="augmented"), id="augmented"),
    pytest.param(Settings(system="normal", linear_solver="cholmod"), id="cholmod-normal", marks=needs_cholmod),
    pytest.param(Settings(system="augmented", linear_solver="cholmod"), id="cholmod-augmented", marks=needs_cholmod),
    pytest.param(Settings(linear_solver="matrix-free", rank=0), id="matrix-free"),
    pytest.param(Settings(linear_solver="matrix-free", rank=5), id="matrix-free-rank-5"),
    pytest.param(Settings(linear_solver="lsmr"), id="lsmr"),
]
JACOBIANS = {
    "newton": lambda it, newton: newton,
    "U1": lambda it, newton: BadBroyden(it.space, newton, 4, sparse=False),
    "U2": lambda it, newton: BadBroyden(it.space, newton, 4, sparse=True),
    "U3": lambda it, newton: GoodBroyden(it.space, newton, 4),
    "modified": lambda it, newton: ModifiedNewton(
        it.space, newton, LowRankUpdate(newton.kkt, it.form.A, it.form.Q), 3, "eckart-young"
    ),
}
CURVATURES = [None, "diagonal", "full"]


def exact_kkt(form, settings):
    if settings is BORDERED:
        team, space, shared = Team(4, 3), form.space, copy.copy(form)
        shared.space = Space(space.n, space.m, space.owners, space.lower_count, team)
        kkt = schur_solver(Task(Model(*[None] * 7, team=team), settings, Run(), None), shared)
    else:
        kkt = choose_kkt(form.A, form.Q, settings, Run())
    kkt.require(np.ones(form.space.n + form.space.m), 1e-11, 1e-11)
    return kkt


def explicit_jacobian(iterate, E, proximity, point):
    n, m, k = iterate.space.n, iterate.space.m, iterate.space.k
    A, (_, _, s, z), zero = dense(iterate.form.A), blocks(iterate.space, point), np.zeros
    return np.block([
        [-dense(iterate.form.Q) - np.diag(proximity[:n]), A.T, zero((n, k)), E.T],
        [A, np.diag(proximity[n:]), zero((m, 2 * k))],
        [E, zero((k, m)), -np.eye(k), zero((k, k))],
        [zero((k, n + m)), np.diag(z), np.diag(s)],
    ])  # fmt: skip


def applied(jacobian, rhs):
    out, before = np.empty(len(rhs)), rhs.copy()
    jacobian.apply(rhs, out)
    assert np.array_equal(rhs, before)
    return out


@pytest.mark.parametrize("curvature", [*CURVATURES, "smooth"])
def test_objective_conforms(curvature):
    iterate, _ = interior(1, curvature)
    objective, x = iterate.objective, iterate.point[: iterate.space.n].copy()
    if curvature == "smooth":
        far = np.full(len(x) - 2, np.inf)
        objective = Smooth(lambda v: (np.exp(v).sum(), np.exp(v), np.exp(v)), -far, far, np.linspace(0, 1, len(x)))
    value, gradient = objective.evaluate(x), objective.gradient.copy()
    step, H = 1e-6 * np.random.default_rng(0).standard_normal(len(x)), dense(objective.hessian)
    assert objective.evaluate(x + step) == pytest.approx(value + gradient @ step + step @ H @ step / 2, abs=1e-13)
    assert_allclose(objective.gradient, gradient + H @ step, atol=1e-10, rtol=0)


@pytest.mark.parametrize("curvature", CURVATURES)
@pytest.mark.parametrize("settings", KKT_SOLVERS)
def test_kkt_solver_conforms(settings, curvature):
    form, rng = interior(2, curvature)[0].form, np.random.default_rng(0)
    if (settings.linear_solver, curvature) == ("lsmr", "full"):
        with pytest.raises(ValueError, match="diagonal Hessian"):
            exact_kkt(form, settings)
        return
    kkt, n, size, A = exact_kkt(form, settings), form.space.n, form.space.n + form.space.m, dense(form.A)
    assert kkt.cost.factor > 0 and kkt.cost.solve > 0
    for _ in range(2):
        d, rhs, out = 10 ** rng.uniform(-2, 2, size), rng.standard_normal(size), np.full(size + 1, 7.0)
        kkt.factor(d)
        kkt.solve(rhs, out)
        K = np.block([[-dense(form.Q) - np.diag(d[:n]), A.T], [A, np.diag(d[n:])]])
        assert_allclose(out, np.r_[np.linalg.solve(K, rhs), 7], atol=1e-8)
        assert kkt.error < 100


@pytest.mark.parametrize("settings", KKT_SOLVERS)
@pytest.mark.parametrize("name", JACOBIANS)
def test_inverse_jacobian_conforms(name, settings):
    """After a refresh it is the exact inverse; after any step it still solves the linear equations."""
    (iterate, E), rng = (
        interior(3, "diagonal" if settings.linear_solver == "lsmr" else "full"),
        np.random.default_rng(0),
    )
    space = iterate.space
    jacobian = JACOBIANS[name](iterate, Newton(space, exact_kkt(iterate.form, settings)))
    proximity, rhs = rng.uniform(0.01, 0.1, space.n + space.m), rng.standard_normal(space.size)
    for _ in range(2):
        jacobian.refresh(iterate.point, iterate.residual, proximity)
        J = explicit_jacobian(iterate, E, proximity, iterate.point)
        assert jacobian.kind == "newton"
        assert_allclose(applied(jacobian, rhs), np.linalg.solve(J, rhs), atol=1e-8)
        updated = jacobian.observe(iterate.advance("newton", rng.uniform(-1, 1, space.size), 0.2, 0.1))
        assert updated == (jacobian.kind != "newton") == (name != "newton")
        assert_allclose((J @ applied(jacobian, rhs))[: -space.k], rhs[: -space.k], atol=1e-8)


@pytest.mark.parametrize("name", ["U1", "U2", "U3"])
def test_updates_equal_their_explicit_inverses_and_meet_the_secant_equation(name):
    (iterate, E), rng = interior(4), np.random.default_rng(1)
    space = iterate.space
    jacobian = JACOBIANS[name](iterate, Newton(space, exact_kkt(iterate.form, Settings())))
    proximity = rng.uniform(0.01, 0.1, space.n + space.m)
    jacobian.refresh(iterate.point, iterate.residual, proximity)
    H = np.linalg.inv(explicit_jacobian(iterate, E, proximity, iterate.point))
    for count in range(5):
        before = iterate.point.copy()
        step = iterate.advance("newton", rng.uniform(-1, 1, space.size), 0.08, 0.05)
        assert jacobian.observe(step) == (count < 4)
        if count == 4:
            break
        s = iterate.point - before
        y = explicit_jacobian(iterate, E, proximity, before + s / 2) @ s  # exact, as F is quadratic
        w = {"U1": y, "U2": y * (np.arange(space.size) >= space.n), "U3": H.T @ s}[name]
        H = H + np.outer(s - H @ y, w) / (w @ y)
        rhs = rng.standard_normal(space.size)
        assert_allclose(applied(jacobian, rhs), H @ rhs, atol=1e-7)
        assert_allclose(applied(jacobian, y), s, atol=1e-8)
