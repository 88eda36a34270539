"""Penalise a covariance's condition number, with a proof that the optimum is global.

The data are simulated.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from spdreg import model as m
from spdreg import plot
from spdreg.gauge import Schatten

rng = np.random.default_rng(0)
variances = np.geomspace(5, 1, 20)
samples = rng.standard_normal((25, 20)) * np.sqrt(variances)

X, largest = m.Variable(20), Schatten(np.inf)
log_condition = m.log(m.norm(X, largest)) + m.log(m.norm(m.inv(X), largest))
problems = {
    f"β = {beta}": m.Problem(m.likelihood(X, samples) + beta * log_condition) for beta in (1, 4)
}
print(problems["β = 1"].certificate)
results = {name: problem.solve() for name, problem in problems.items()}

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
ranks = np.arange(1, 21)
for name, result in results.items():
    print(f"{name}: condition number {np.linalg.cond(result.x):.1f}, by {result.method}")
    left.semilogy(ranks, np.linalg.eigvalsh(result.x)[::-1], "o-", label=name)
left.semilogy(ranks, np.linalg.eigvalsh(samples.T @ samples / 25)[::-1], ".-", label="sample")
left.semilogy(ranks, variances, ":", color="black", label="the truth")
left.set(title="25 simulated rows, 20 channels", xlabel="rank", ylabel="eigenvalue")
left.set_xticks([1, 5, 10, 15, 20])
left.legend()
plot.convergence(results, ax=right)

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "custom_regulariser.png")
else:
    plt.show()
