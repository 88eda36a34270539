"""The regularised problem against projected descent and Frank-Wolfe on the hard ball.

Each radius is the distance of the penalised solution from the prior, so that the two
problems have the same minimiser.
"""

from functools import partial

from optimistic import draw
from report import COLUMNS, draw_errors, follow

import spdreg
from spdreg import model as m

BETA = 2


def solvers(S, prior, metric, radius):
    X = m.Variable(len(S))
    loss, distance = m.trace(m.inv(X), S) + m.logdet(X), m.distance(X, prior, metric)
    penalty = m.sdiv(X, prior) if metric == "logdet" else distance**2
    soft, hard = m.Problem(loss + BETA * penalty), m.Problem(loss, [distance <= radius])
    chosen = {
        "penalty, default solver": soft.solve,
        "ball, projected descent": partial(hard.solve, "pgd"),
    }
    if metric == "logdet":
        chosen["penalty, plain CCCP"] = partial(soft.solve, "cccp", accelerate=False)
        chosen["ball, CCCP searching β"] = partial(hard.solve, "cccp")
    if metric == "thompson":
        chosen["ball, Frank-Wolfe"] = partial(hard.solve, "fw", accelerate=False)
    return chosen


def run(report):
    d, n = (5, 30) if report.quick else (30, 100)
    samples, _, prior = draw(d, n)
    S = samples.T @ samples / n
    axes, rows, races = report.axes(2, 3), [], {}
    for column, metric in zip(axes.T, ("logdet", "riemann", "thompson"), strict=True):
        print(f"  {metric}")
        reference = spdreg.shrink(S, prior, BETA, metric=metric)
        radius = spdreg.distance(reference, prior, metric)
        races[metric] = runs = {
            name: follow(name, solve, reference, x0=prior, tol=1e-9, max_iter=300)
            for name, solve in solvers(S, prior, metric, radius).items()
        }
        draw_errors(*column, runs, f"{metric} ball of radius {radius:.2f}")
        rows += [[metric, name, *result.cells()] for name, result in runs.items()]
    report.table(f"Penalties and balls, Gaussian, d={d}, n={n}", ["Metric", *COLUMNS], rows)
    report.figure("balls", axes)

    gap = max(runs["ball, projected descent"].errors[-1] for runs in races.values())
    report.claim("A penalty can stand for a ball", f"the minimisers agree to {gap:.0e}", gap < 1e-6)
    plain, projected = (
        races["logdet"][name].time for name in ("penalty, plain CCCP", "ball, projected descent")
    )
    report.claim(
        "CCCP on the penalty is cheaper than projecting (argued, not measured)",
        f"{1e3 * plain:.1f} ms against {1e3 * projected:.1f} ms, once β is known",
        plain < projected,
    )
