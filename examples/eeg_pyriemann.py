"""Classify short windows of simulated EEG with pyRiemann, on spdreg's covariances and metric."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from pyriemann import estimation
from pyriemann.classification import MDM
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import spdreg
from spdreg import plot
from spdreg.estimators import Covariances

# Sixteen sources of unequal strength reach sixteen electrodes, in volts. Each imagined
# movement weakens one source.
rng = np.random.default_rng(0)
y = np.repeat(["left hand", "right hand", "feet"], 50)
sources = rng.standard_normal((150, 16, 128)) * rng.lognormal(0, 0.1, (150, 16, 1))
for index, movement in enumerate(np.unique(y)):
    sources[y == movement, 5 + index] *= 0.6
trials = 1e-5 * (rng.standard_normal((16, 16)) * np.geomspace(1, 0.05, 16)) @ sources

covariances = {
    "spdreg": Covariances(beta=10),
    "OAS": estimation.Covariances("oas"),
    "sample covariance": estimation.Covariances("scm"),
}
classifier = MDM(metric=spdreg.pyriemann_metric("riemann"))
lengths, accuracy = [18, 32, 64, 128], {}
for name, step in covariances.items():
    pipeline = make_pipeline(step, classifier)
    accuracy[name] = [cross_val_score(pipeline, trials[..., :n], y, cv=3).mean() for n in lengths]
    print(f"{name}: accuracy {np.round(accuracy[name], 2)} from {lengths} samples")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
for name, scores in accuracy.items():
    left.plot(lengths, scores, "o-", label=name)
left.set(title="Simulated EEG, 16 channels", xlabel="samples in a window", ylabel="accuracy")
left.legend()
plot.embedding(Covariances(beta=10).fit_transform(trials), y, ax=right)
right.set_title("The trials, by Riemannian distance")

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "eeg_pyriemann.png")
else:
    plt.show()
