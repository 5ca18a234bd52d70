import numpy as np
import pytest
from scipy.optimize import minimize

import benchkit
from benchkit.components.descriptions import describe
from benchkit_solvers import Fista, Ista


def lasso(dictionary, observed, weights):
    """Minimise ``|Re(D c) - y|^2 / 2 + |w c|_1`` by BFGS on ever less smooth costs."""

    def cost(parts, smoothing):
        values = parts.view(complex)
        residual, moduli = (dictionary @ values).real - observed, np.hypot(abs(values), smoothing)
        gradient = dictionary.conj().T @ residual + weights * values / moduli
        return residual @ residual / 2 + weights @ moduli, gradient.view(float)

    parts = np.zeros(2 * len(weights))
    for smoothing in (1e-2, 1e-4, 1e-6, 1e-8):
        parts = minimize(cost, parts, (smoothing,), "BFGS", jac=True, tol=1e-10).x
    return parts.view(complex)


@pytest.mark.parametrize("degradation", ["noise", "blur:width=0.6:sigma=5"])
def test_ista_and_fista_solve_the_lasso(small, transform, degradation):
    problem = small(degradation)
    weights = 0.03 * transform.l1_weights(0.5)
    best = lasso(problem.matrix @ transform.dual, problem.observed, weights)
    for solver in ("ista", "fista"):
        found = problem.solve(transform, f"{solver}:lam=0.03:lowpass_weight=0.5:tol=1e-7")
        assert np.allclose(found, (transform.dual @ best).real, 0, 1e-4)


def test_fista_needs_fewer_iterations(small, transforms):
    slow, fast = (
        benchkit.solve(small("blur:width=1").observation, transforms["loose"], f"{name}:lam=0.002")
        for name in ("ista", "fista")
    )
    assert fast.converged
    assert fast.iterations < slow.iterations / 3


def test_fista_follows_the_formulas_in_its_docstring(small, transforms):
    problem, frame = small("inpaint:missing=0.2"), transforms["orthonormal"].matrix
    c = v = np.zeros(24)
    t, restarts = 1, 0
    for _ in range(25):
        moved = v - frame @ (problem.matrix @ frame.T @ v - problem.observed)
        c_new = np.sign(moved) * np.maximum(np.abs(moved) - 0.1, 0)
        t_new = (1 + np.sqrt(1 + 4 * t**2)) / 2
        if (v - c_new) @ (c_new - c) > 0:
            c, v, t, restarts = c_new, c_new, 1, restarts + 1
        else:
            c, v, t = c_new, c_new + (t - 1) / t_new * (c_new - c), t_new
    spec = "fista:lam=0.1:lowpass_weight=1:weights=flat:step=1:start=zero:tol=0:max_iterations=25"
    assert restarts
    assert np.allclose(problem.solve(transforms["orthonormal"], spec), frame.T @ c, 0, 1e-12)


def test_fista_documents_the_parameters_of_ista_and_its_own_paper():
    fista, ista = describe(Fista), describe(Ista)
    assert fista.parameters == ista.parameters
    assert all(row.meaning for row in fista.parameters)
    assert [reference[:7] for reference in fista.references] == ["A. Beck"]


def test_ista_follows_the_papers_iteration_and_rule(small, transforms):
    problem, frame = small("inpaint:missing=0.2"), transforms["orthonormal"].matrix
    values, iterations, change = frame @ problem.observed, 0, 1
    while change > 1e-7:
        moved = values - frame @ (problem.matrix @ frame.T @ values - problem.observed)
        new = np.sign(moved) * np.maximum(np.abs(moved) - 0.02, 0)
        values, change, iterations = (
            new,
            np.sum((new - values) ** 2) / np.sum(new**2),
            iterations + 1,
        )
    spec = "ista:lam=0.02:lowpass_weight=1:weights=flat:step=1:start=adjoint:stop=coefficients"
    solution = benchkit.solve(problem.observation, transforms["orthonormal"], spec)
    assert solution.iterations == iterations > 10
    assert np.allclose(solution.image.ravel(), frame.T @ values, 0, 1e-12)


@pytest.mark.parametrize(("name", "count"), [("loose", 8), ("complex", 4)])
def test_iht_follows_the_papers_iteration_and_rule(small, transforms, name, count):
    problem, dual = small("identity"), transforms[name].dual
    values, residual, iterations, change = np.zeros(dual.shape[1]), problem.observed, 0, 1
    while change > 1e-7:
        values = values + 0.6 * dual.conj().T @ residual
        values[np.argsort(np.abs(values))[:-count]] = 0
        new = problem.observed - (dual @ values).real
        residual, change, iterations = new, np.mean((new - residual) ** 2), iterations + 1
    spec = "iht:keep=8:lowpass_weight=1:weights=flat:step=0.6:start=zero:stop=residual"
    solution = benchkit.solve(problem.observation, transforms[name], spec)
    assert solution.iterations == iterations > 3
    assert np.allclose(solution.image.ravel(), (dual @ values).real, 0, 1e-12)


@pytest.mark.parametrize("transform", ["dct", "dft"])
def test_iht_recovers_a_sparse_image_from_noiselets(transform):
    image = benchkit.degrade(np.random.default_rng(0).random((32, 32)), "identity")
    sparse = benchkit.solve(image, transform, "nla:keep=60").image
    observation = benchkit.degrade(sparse, "noiselet:rate=0.7")
    found = benchkit.solve(observation, transform, "iht:keep=70:tol=1e-8")
    assert np.allclose(found.image, sparse, 0, 1e-6)


@pytest.mark.parametrize("solver", ["ista", "iht:keep=8"])
def test_divergence_is_an_error_and_not_convergence(small, transforms, solver):
    with np.errstate(all="ignore"), pytest.raises(FloatingPointError, match="diverged"):
        small("noise").solve(transforms["loose"], f"{solver}:step=50")
