"""Find which brain regions are directly coupled: a sweep of the graphical lasso.

It reads fmri_roi.npz from the folder that SPDREG_DATA names, and otherwise simulates regions.
"""

import os
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from spdreg import model as m

recording = Path(os.environ.get("SPDREG_DATA", "")) / "fmri_roi.npz"
if recording.is_file():
    with np.load(recording) as archive:
        series, names, source = archive["X"], list(archive["rois"]), "fMRI"
else:  # each region follows the one before it
    series = np.random.default_rng(0).standard_normal((250, 31))
    for region in range(1, 31):
        series[:, region] += 0.7 * series[:, region - 1]
    names, source = [str(region) for region in range(31)], "simulated"
n, d = series.shape
correlations = np.corrcoef(series.T)

K, weight = m.Variable(d), m.Parameter()
fit = m.trace(K, correlations) - m.logdet(K)
problem = m.Problem(fit + weight * m.l1(K, 1 - np.eye(d)))
weights, path, result = np.geomspace(0.8, 0.03, 14), [], None
for value in weights:
    result = problem.solve(parameters={weight: value}, x0=result)
    path.append(result.x)

# The extended Bayesian information criterion chooses among the graphs.
edges = np.array([np.count_nonzero(np.triu(k, 1)) for k in path])
criterion = n * np.array([fit.value(k) for k in path]) + edges * (np.log(n) + 4 * np.log(d))
best = int(np.argmin(criterion))
precision = path[best]
partial = -precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
print(f"weight {weights[best]:.2f} keeps {edges[best]} of {d * (d - 1) // 2} edges")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
left.semilogx(weights, edges, "o-")
left.set_xticks([0.03, 0.1, 0.3], ["0.03", "0.1", "0.3"])
left.minorticks_off()
left.axvline(weights[best], color="black", linestyle=":")
left.set(title=f"{d} {source} regions, {n} scans", xlabel="weight", ylabel="edges")
angles = 2 * np.pi * np.arange(d) / d
places = np.column_stack([np.cos(angles), np.sin(angles)])
for i, j in zip(*np.nonzero(np.triu(precision, 1)), strict=True):
    colour = "C0" if partial[i, j] > 0 else "C3"
    right.plot(*places[[i, j]].T, color=colour, linewidth=6 * abs(partial[i, j]))
for name, place, degrees in zip(names, places, np.degrees(angles), strict=True):
    turn = degrees if place[0] >= 0 else degrees + 180
    right.text(*1.25 * place, name, fontsize=7, rotation=turn, ha="center", va="center")
right.set(title="Partial correlations; red is negative", xlim=(-1.4, 1.4), ylim=(-1.4, 1.4))
right.set_aspect("equal")
right.axis("off")

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "sparse_graph.png")
else:
    plt.show()
