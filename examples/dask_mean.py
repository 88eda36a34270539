"""Average a cohort of connectivity matrices that is never in one place.

The data are simulated: each chunk is one site's subjects, made on the worker that uses it.
Real ones would come from ``dask.array.from_zarr``. Give a folder to save the picture there.
"""

import sys
from pathlib import Path

import dask
import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
from dask.distributed import Client, LocalCluster

import spdreg

REGIONS, SCANS, SITES = 24, 100, (900, 150, 2000, 40, 1200, 700)
NETWORK = np.arange(REGIONS) // 6
TRUTH = 0.5 * np.eye(REGIONS) + 0.5 * (NETWORK[:, None] == NETWORK)


def site(subjects, seed):
    """Simulate a site's covariances. In one subject of twenty, motion swamps the signal."""
    rng = np.random.default_rng(seed)
    scans = np.linalg.cholesky(TRUTH) @ rng.standard_normal((subjects, REGIONS, SCANS))
    moved = rng.random((subjects, 1, 1)) < 0.05
    scans += 3 * moved * rng.standard_normal((subjects, 1, SCANS))
    return scans @ scans.swapaxes(1, 2) / SCANS


def main():
    cohort = da.concatenate(
        [
            da.from_delayed(dask.delayed(site)(n, seed), (n, REGIONS, REGIONS), float)
            for seed, n in enumerate(SITES)
        ]
    )
    options = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
        cohort = cohort.persist()
        means = {
            "Arithmetic mean": spdreg.distributed.mean(cohort, "euclid"),
            "S-mean": spdreg.distributed.mean(cohort, "logdet"),
        }

    figure, axes = plt.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
    figure.suptitle(f"{len(cohort)} simulated subjects at {len(SITES)} sites, on two workers")
    for ax, (name, matrix) in zip(axes, {"Truth": TRUTH, **means}.items(), strict=True):
        error = spdreg.distance(matrix, TRUTH)
        image = ax.imshow(matrix, vmin=0, vmax=1.5)
        ax.set(title=f"{name}, off by {error:.2f}" if error else name, xticks=[], yticks=[])
        if error:
            print(f"{name}: {error:.2f} from the truth, in Riemannian distance")
    figure.colorbar(image, ax=axes, label="covariance")
    if len(sys.argv) > 1:
        Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
        figure.savefig(Path(sys.argv[1]) / "dask_mean.png", dpi=120)
    else:
        plt.show()


if __name__ == "__main__":  # Dask's workers import this file
    main()
