"""Learn a Mahalanobis metric from simulated judgements of how far apart two items are."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from spdreg.estimators import MahalanobisRegression

# The judge heeds two of eight directions. 30 pairs are fewer than the metric's 36 entries.
rng = np.random.default_rng(0)
directions = rng.standard_normal((8, 2))
pairs = rng.standard_normal((330, 2, 8))
squared = np.sum(((pairs[:, 0] - pairs[:, 1]) @ directions) ** 2, axis=1)
judged = squared[:30] + rng.normal(0, 1, 30)

learners = {
    "trace, for low rank": MahalanobisRegression(penalty="trace", beta=10),
    "pulled toward Euclidean": MahalanobisRegression(prior="identity", beta=100),
}
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
scores = {}
for name, learner in learners.items():
    scores[name] = learner.fit(pairs[:30], judged).score(pairs[30:], squared[30:])
    print(f"{name}: R² {scores[name]:.3f} on new pairs; global optimum: {learner.global_optimum_}")
    left.scatter(squared[30:], learner.predict(pairs[30:]), s=8, label=name)
    right.plot(range(1, 9), np.linalg.eigvalsh(learner.coef_)[::-1], "o-")
left.axline((0, 0), slope=1, color="black", linestyle=":")
left.set(title="New simulated pairs", xlabel="true squared distance", ylabel="predicted")
left.legend()
right.plot(
    range(1, 9), np.linalg.eigvalsh(directions @ directions.T)[::-1], "k:", label="the truth"
)
right.set(title="The metric", xlabel="rank", ylabel="eigenvalue")
right.legend()

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "metric_learning.png")
else:
    plt.show()
