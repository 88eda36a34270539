"""The S-divergence mean by the fixed point, against Riemannian descent."""

from functools import partial

import numpy as np
import peer
from report import COLUMNS, draw_errors, follow

import spdreg
from spdreg import model as m


def gram_matrices(count, d):
    G = np.random.default_rng(0).standard_normal((count, d, d))
    return G @ G.swapaxes(1, 2)


def race(mats, with_peer):
    X = m.Variable(mats.shape[-1])
    problem = m.Problem((1 / len(mats)) * sum(m.sdiv(X, A) for A in mats))
    solvers = {
        "CCCP": partial(spdreg.karcher_fp, mats, accelerate=False),
        "CCCP, accelerated": partial(spdreg.karcher_fp, mats),
        "RGD": partial(problem.solve, "rgd"),
        "RCG": partial(problem.solve, "rcg"),
    }
    reference = spdreg.karcher_fp(mats, tol=1e-12)
    options = {"x0": mats.mean(axis=0), "tol": 1e-7, "max_iter": 100}
    runs = {name: follow(name, solve, reference, **options) for name, solve in solvers.items()}
    return runs | (peer.race(mats, reference, **options) if with_peer else {})


def run(report):
    small, large = (8, 16) if report.quick else (100, 500)
    sizes = [(small, small), (small, large), (large, small)]
    axes, rows, leads = report.axes(2, 3), [], []
    for column, (count, d) in zip(axes.T, sizes, strict=True):
        title = f"{count} matrices, d={d}"
        print(f"  {title}", flush=True)
        runs = race(gram_matrices(count, d), with_peer=count == d)  # it takes minutes on the rest
        draw_errors(*column, runs, title)
        rows += [[count, d, name, *result.cells()] for name, result in runs.items()]
        rival = min(runs["RGD"].time, runs["RCG"].time)
        if count == d:
            peer_lead = min(runs[name].time for name in peer.METHODS) / runs["CCCP"].time
        leads.append([rival / runs[name].time for name in ("CCCP", "CCCP, accelerated")])
    report.table("Means of GGᵀ, from the arithmetic mean", ["Matrices", "d", *COLUMNS], rows)
    report.figure("means", axes)

    plain, accelerated = np.transpose(leads)
    words = [", ".join(f"{lead:.1f}×" for lead in each) for each in (plain, accelerated)]
    report.claim(
        "Plain CCCP finds the mean faster than RGD and RCG",
        f"{words[0]} the speed of the better one (accelerated: {words[1]}), "
        f"and {peer_lead:.0f}× pymanopt's at the first size",
        [*(plain > 1), peer_lead > 1],
    )
    report.claim(
        "Its lead widens with d and with the number of matrices",
        f"from {plain[0]:.1f}× to {plain[1]:.1f}× and {plain[2]:.1f}×",
        plain[1:] > 1.1 * plain[0],
    )
    mats = gram_matrices(small, small)
    gap = spdreg.distance(spdreg.karcher_fp(mats), spdreg.mean(mats, "riemann"))
    report.claim(
        "The fixed point is the Karcher mean",
        f"their Riemannian distance is {gap:.2f} at d={small}",
        gap < 1e-6,
    )
