"""Build a minimum-variance portfolio from a short history of simulated, heavy-tailed returns."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.covariance import EmpiricalCovariance, LedoitWolf

import spdreg
from spdreg.estimators import BlendedCovariance, OptimisticCovariance

# Forty assets follow a market and four sectors, with Student-t tails.
rng = np.random.default_rng(0)
d, nu = 40, 4
loadings = np.column_stack([rng.uniform(0.5, 1.3, d), 0.6 * np.eye(4)[np.arange(d) % 4]])
truth = 1e-4 * (loadings @ loadings.T + np.diag(rng.uniform(0.7, 2.5, d) ** 2))
returns = rng.standard_normal((5, 250, d)) @ spdreg.sqrtm(truth)
returns *= np.sqrt((nu - 2) / rng.chisquare(nu, (5, 250, 1)))


def volatility(covariance):
    """The true yearly volatility, in percent, of the portfolio that this estimate chooses."""
    weights = np.linalg.solve(covariance, np.ones(d))
    weights /= weights.sum()
    return 100 * np.sqrt(252 * weights @ truth @ weights)


estimators = {
    "spdreg, blend": BlendedCovariance(heavy_tails=True),
    "spdreg, Student-t": OptimisticCovariance(family="t", nu=nu),
    "Ledoit-Wolf": LedoitWolf(),
    "sample covariance": EmpiricalCovariance(),
}
days, risk = [60, 120, 250], {}
figure, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
for name, estimator in estimators.items():
    risk[name] = [
        np.mean([volatility(estimator.fit(past[:n]).covariance_) for past in returns]) for n in days
    ]
    print(f"{name}: volatility {np.round(risk[name], 1)}% from {days} days")
    ax.plot(days, risk[name], "o-", label=name)
ax.axhline(volatility(truth), color="grey", linestyle=":", label="the true covariance")
ax.set(title="40 simulated assets", xlabel="days of history", ylabel="yearly volatility, %")
ax.legend()

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "portfolio.png")
else:
    plt.show()
