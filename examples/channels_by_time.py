"""Estimate the covariance of channels × time from fewer EEG windows than a window has numbers.

It reads ssvep_trials_s03.npz from the folder that SPDREG_DATA names, and otherwise simulates EEG.
"""

import os
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.covariance import ledoit_wolf

from spdreg import model as m

CHANNELS, TIMES = 8, 32
recording = Path(os.environ.get("SPDREG_DATA", "")) / "ssvep_trials_s03.npz"
if recording.is_file():
    with np.load(recording) as archive:
        trials, source = archive["X"].astype(float), "EEG"
else:
    rng = np.random.default_rng(0)
    trials, source = (np.eye(8) + 0.3) @ rng.standard_normal((64, 8, 1280)), "simulated"
    for time in range(1, 1280):
        trials[..., time] += 0.8 * trials[..., time - 1]
trials = (trials - trials.mean(axis=2, keepdims=True)) / trials.std()
# Four windows of each trial. Even trials fit, and odd ones judge.
windows = np.stack([trials[..., start : start + TIMES] for start in (200, 450, 700, 950)], axis=1)
train, test = (windows[k::2].reshape(-1, CHANNELS, TIMES) for k in (0, 1))

U, V = m.Variable(CHANNELS, "U"), m.Variable(TIMES, "V")
problem = m.Problem(m.likelihood(m.kron(U, V), train))
result = problem.solve()
print(problem.certificate)

whole = m.Variable(CHANNELS * TIMES)
shrunk, _ = ledoit_wolf(train.reshape(len(train), -1), assume_centered=True)
losses = {
    "Kronecker": m.likelihood(m.kron(U, V), test).value(result.x),
    "Ledoit-Wolf": m.likelihood(whole, test.reshape(len(test), -1)).value(shrunk),
}
for name, loss in losses.items():
    print(f"{name}: held-out deviance {loss:.1f} a window")

figure, axes = plt.subplots(1, 2, figsize=(9, 3.7), layout="constrained")
for ax, factor, title in zip(axes, (result[U], result[V]), ("channels", "samples"), strict=True):
    scale = np.sqrt(factor.diagonal())
    shown = ax.imshow(factor / np.outer(scale, scale), cmap="RdBu_r", vmin=-1, vmax=1)
    ax.set_title(f"Correlation of {len(factor)} {title}")
figure.colorbar(shown, ax=axes)
figure.suptitle(f"{len(train)} {source} windows of {CHANNELS * TIMES} numbers")

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "channels_by_time.png")
else:
    plt.show()
