"""The vector and sparse kernels against dense NumPy."""

import numpy as np
import pytest
from helpers import dense, planted, random_sparse, sparse
from numpy.testing import assert_allclose, assert_array_equal

from qnipm._kernels.core.optimality import optimality
from qnipm._kernels.core.scaling import equilibrate
from qnipm._kernels.ipm.residuals import inner, inverse_squares
from qnipm._kernels.ipm.start import set_pairs, shift_inside
from qnipm._kernels.kkt.reduced import Reduction, column_costs
from qnipm.core.model import UNSHARED
from qnipm.core.units import units_of
from qnipm.ipm.iterate import Iterate
from qnipm.pipeline.parts import choose_objective
from qnipm.prepare.standard import StandardForm


def interior(seed=0, curvature="full"):
    """An iterate at a random interior point, and the matrix E of its bounds."""
    model = planted(seed, 12, 17, curvature)[0].minimization
    form = StandardForm(model, units_of(model))
    iterate, space, rng = Iterate(form, choose_objective(form)), form.space, np.random.default_rng(seed)
    iterate.point[:] = np.r_[rng.standard_normal(space.n + space.m), rng.uniform(0.5, 2, 2 * space.k)]
    iterate.begin()
    E = np.eye(space.n)[space.owners] * np.where(np.arange(space.k) < space.lower_count, 1, -1)[:, None]
    return iterate, E


def blocks(space, vector):
    return np.split(vector, np.cumsum([space.n, space.m, space.k]))


@pytest.mark.parametrize("density", [0.0, 0.1, 1.0])
def test_products_and_the_sizes_of_their_terms(density):
    rng = np.random.default_rng(0)
    A = np.c_[random_sparse(rng, 37, 53, density), -np.eye(37)]
    x, y, matrix = rng.standard_normal(90), rng.standard_normal(37), sparse(A)
    for method, M, v in ((matrix.multiply, A, x), (matrix.multiply_transposed, A.T, y)):
        plain, out, size = np.empty((3, len(M)))
        method(v, plain)
        method(v, out, size)
        assert_allclose([plain, out, size], [M @ v, M @ v, abs(M) @ abs(v)], atol=1e-12)
    assert_array_equal(dense(matrix.transpose()), A.T)


def test_kernels_refuse_arrays_that_they_would_overrun():
    with pytest.raises(ValueError, match="too short"):
        sparse(np.eye(3)).multiply(np.ones(2), np.empty(3))
    with pytest.raises(TypeError, match="contiguous"):
        sparse(np.eye(3)).multiply(np.ones(6)[::2], np.empty(3))


def test_symmetry_test_sees_every_changed_entry():
    root = random_sparse(np.random.default_rng(1), 6, 6, 0.3)
    Q = root + root.T
    assert sparse(Q).is_symmetric()
    for i, j in np.ndindex(6, 6):
        other = Q.copy()
        other[i, j] += 1
        assert sparse(other).is_symmetric() == (i == j)


@pytest.mark.parametrize("size", [0, 1, 15, 16, 17, 1001])
def test_small_vector_kernels(size):
    a, b, out = np.random.default_rng(size).standard_normal((3, size))
    assert inner(a, b, size) == pytest.approx(a @ b)
    inverse_squares(a, 0, size, 3.0, 0.5, 0.25, out)
    assert_allclose(out, 0.25 + 3 / (0.25 + a**2))


def test_scaling_undoes_bad_units_with_powers_of_two():
    rng = np.random.default_rng(2)
    A = 10 ** rng.uniform(-3, 3, (20, 1)) * rng.uniform(1, 2, (20, 30)) * 10 ** rng.uniform(-3, 3, 30)
    rows, columns = equilibrate(sparse(A), 4)
    scaled = rows[:, None] * A * columns
    assert scaled.min() > 1 / 16 and scaled.max() < 4
    assert np.all(np.frexp(np.r_[rows, columns])[0] == 0.5)


@pytest.mark.parametrize("kept_share", [0.0, 0.4, 1.0])
def test_reduced_matrix_is_the_schur_complement(kept_share):
    rng = np.random.default_rng(3)
    A, keep, d = random_sparse(rng, 9, 14, 0.4), rng.random(14) < kept_share, rng.uniform(0.1, 2, 23)
    root = random_sparse(rng, 14, 14, 0.3) * keep
    Q = root.T @ root + np.diag(rng.random(14))
    assert np.all(keep[column_costs(sparse(A), sparse(Q)) > 9])
    reduction = Reduction(sparse(A), sparse(Q), keep, UNSHARED)
    reduction.assemble(d, 0.0)
    K = np.block([[-Q - np.diag(d[:14]), A.T], [A, np.diag(d[14:])]])
    stays = np.r_[keep, np.ones(9, bool)]
    schur = np.linalg.inv(np.linalg.inv(K)[np.ix_(stays, stays)])
    assert_allclose(dense(reduction.lower), np.tril(schur), atol=1e-10)
    rhs, work, out = rng.standard_normal(23), np.empty(reduction.size), np.empty(23)
    reduction.reduce(rhs, work)
    reduction.expand(rhs, np.linalg.solve(schur, work), out)
    assert_allclose(out, np.linalg.solve(K, rhs), atol=1e-9)
    guess = rng.standard_normal(23)
    largest = reduction.residual(rhs, guess, np.full(reduction.size, 2.0), work)
    assert_allclose(work, (rhs - K @ guess)[stays], atol=1e-12)
    assert largest == 2 * abs(work).max()


def test_residuals_and_objectives():
    iterate, E = interior()
    form, (x, y, s, z) = iterate.form, blocks(iterate.space, iterate.point)
    A, Q = dense(form.A), dense(form.Q)
    expected = np.r_[form.c + Q @ x - A.T @ y - E.T @ z, form.b - A @ x, form.bound - E @ x + s, -s * z]
    assert_allclose(iterate.residual, expected, atol=1e-12)
    assert iterate.mu == pytest.approx(np.mean(s * z))
    assert iterate.value == pytest.approx(form.c @ x + x @ Q @ x / 2)
    assert iterate.dual_value == pytest.approx(form.b @ y + form.bound @ z - x @ Q @ x / 2)


def test_ratio_tests_and_corrector_right_hand_sides():
    iterate, _ = interior()
    space, stepper = iterate.space, iterate.stepper
    direction, corrector, rhs = 2 * np.random.default_rng(4).standard_normal((3, space.size))
    (_, _, s, z), (_, _, ds, dz) = blocks(space, iterate.point), blocks(space, direction)
    _, _, bs, bz = blocks(space, direction + 0.3 * corrector)
    assert_allclose(stepper.lengths(direction, corrector, 0.3), [1 / max(-bs / s), 1 / max(-bz / z)])
    boundary = np.array([1 / max(-ds / s), 1 / max(-dz / z)])
    assert_allclose(stepper.damped_lengths(direction, 0.8, 0.8, 0.01), 0.8 * boundary)
    shares = stepper.damped_lengths(direction, 0.9, 0.999, 0.01) / boundary
    assert np.all((shares > 0.8999) & (shares < 0.9991))
    products = (s + 0.5 * ds) * (z + 0.7 * dz)
    assert stepper.complementarity(direction, 0.5, 0.7) == pytest.approx(products.sum())
    stepper.second_order_rhs(direction, 0.2, 0.5, rhs)
    assert_allclose(rhs[-space.k :], 0.2 - 0.5 * ds * dz)
    stepper.centrality_rhs(direction, 0.5, 0.7, 0.1, 1.5, rhs)
    assert_allclose(rhs[-space.k :], np.maximum(np.clip(products, 0.1, 1.5) - products, -1.5), atol=1e-14)
    expected = iterate.point + direction * np.repeat([0.1, 0.2, 0.1, 0.2], [space.n, space.m, space.k, space.k])
    stepper.move(direction, 0.1, 0.2)
    assert_allclose(iterate.point, expected)


def test_start_kernels_give_an_interior_point():
    iterate, E = interior()
    form, space, (x, _, s, z) = iterate.form, iterate.space, blocks(iterate.space, iterate.point)
    set_pairs(space, form.bound, form.c, np.zeros(space.n), iterate.point)
    assert_allclose(s, E @ x - form.bound)
    assert_allclose(E.T @ z, np.where(abs(E).any(axis=0), form.c, 0))
    shift_inside(space, form.c, iterate.point)
    assert s.min() > 0 and z.min() > 0


def test_optimality_measures_each_row_against_its_own_terms():
    import qnipm

    model = qnipm.Problem([0, 0], None, np.eye(2), [1e9, 1], [1e9, 1]).minimization
    assert optimality(model, np.array([1e9, 1.5]), np.zeros(2), np.zeros(2))[1] == pytest.approx(0.5 / (1.5 + 10))
    assert optimality(model, np.array([1e9, np.nan]), np.zeros(2), np.zeros(2))[1] == np.inf
