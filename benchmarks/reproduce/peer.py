"""pymanopt's Riemannian methods, as a check on the library's own baselines."""

import numpy as np
import pymanopt
from report import Run, relative_error

METHODS = {
    "pymanopt's RGD": pymanopt.optimizers.SteepestDescent,
    "pymanopt's RCG": pymanopt.optimizers.ConjugateGradient,
}


def _problem(mats):
    """Return the S-divergence mean's problem, less the constants log det A."""
    manifold = pymanopt.manifolds.SymmetricPositiveDefinite(mats.shape[-1])

    @pymanopt.function.numpy(manifold)
    def cost(X):
        return np.linalg.slogdet(X + mats)[1].mean() - np.linalg.slogdet(X)[1] / 2

    @pymanopt.function.numpy(manifold)
    def gradient(X):
        return np.linalg.inv(X + mats).mean(axis=0) - np.linalg.inv(X) / 2

    return pymanopt.Problem(manifold, cost, euclidean_gradient=gradient)


def race(mats, reference, x0, tol, max_iter):
    """Minimise the mean S-divergence from the matrices by each of pymanopt's methods."""
    runs = {}
    for name, method in METHODS.items():
        print(f"    {name}", end="", flush=True)
        optimizer = method(
            max_iterations=max_iter + 1, min_gradient_norm=tol, verbosity=0, log_verbosity=1
        )
        with np.errstate(invalid="ignore"):  # its RCG divides 0 by 0 where it stalls
            log = optimizer.run(_problem(np.asarray(mats)), initial_point=x0).log["iterations"]
        iterates, seconds = log["point"][1:], np.subtract(log["time"][1:], log["time"][0])
        errors = np.array([relative_error(x, reference) for x in iterates])
        runs[name] = Run(iterates, errors, seconds)
        print(f": error {errors[-1]:.1e} after {len(errors)} iterations", flush=True)
    return runs
