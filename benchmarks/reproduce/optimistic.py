"""The optimistic likelihoods: the Gaussian table, Student-t, and Algorithms 2-4."""

from functools import partial

import numpy as np
from report import COLUMNS, draw_errors, follow

import spdreg
from spdreg import model as m

BETAS = np.array([0, 1, 2, 10])
DRAWS = 12
NU = 5
# (d, n, δ): ‖Σ_β - S‖ and ‖Σ_β - P‖ at each β. The paper omits δ; these values fit its table.
PRINTED = {
    (30, 100, 85): [(0.149, 412.009), (116.545, 296.022), (178.140, 234.583), (316.485, 96.094)],
    (100, 1500, 100): [
        (21.741, 780.233),
        (231.662, 566.262),
        (351.602, 446.663),
        (617.255, 180.798),
    ],
}
# The paper gives neither the number of inner steps nor their size.
INNER = {"inner_steps": 20, "step_size": 1000.0, "accelerate": False}


def draw(d, n, delta=85, seed=0, nu=None):
    """Return samples, their true scatter and the prior, by the paper's recipe."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((d, d))
    truth = (A + A.T) / 2 + delta * np.eye(d)
    basis = np.linalg.eigh(truth)[1]
    prior = (basis * rng.integers(1, 51, d)) @ basis.T
    samples = rng.standard_normal((n, d)) @ spdreg.sqrtm(truth)
    if nu is not None:
        samples /= np.sqrt(rng.chisquare(nu, (n, 1)) / nu)
    return samples, truth, (prior + prior.T) / 2


def norms(differences):
    return np.linalg.norm(differences, axis=(-2, -1))


def penalised(samples, prior, beta, family="gauss", **parameters):
    X = m.Variable(len(prior))
    if family == "gauss":
        loss = m.trace(m.inv(X), samples.T @ samples / len(samples)) + m.logdet(X)
    else:
        loss = m.likelihood(X, samples, family, **parameters)
    return m.Problem(loss + beta * m.sdiv(X, prior) if beta else loss)


def trace_betas(report, ax, samples, truth, prior, estimate, **family):
    """Draw the paper's algorithm's distance from the truth, and return its iterations."""
    steps = []
    for beta in BETAS:
        solve = partial(penalised(samples, prior, beta, **family).solve, "cccp", **INNER)
        limit = 20 if report.quick else 500
        run = follow(f"β={beta}", solve, estimate(beta=beta), x0=prior, tol=1e-7, max_iter=limit)
        distances = norms(np.array([prior, *run.iterates]) - truth)
        ax.plot(distances, label=f"β={beta}")
        steps.append(run.steps)
    n, d = samples.shape
    ax.set(title=f"d={d}, n={n}", xlabel="iteration", ylabel="distance from the true Σ")
    ax.set_xscale("symlog", linthresh=1)
    ax.set_xlim(left=0)
    ax.legend(fontsize="small")
    return steps


def gauss(report):
    sizes = list(PRINTED)[: 1 if report.quick else 2]
    axes, rows, scores, at_zero, steps = report.axes(1, len(sizes)), [], [], [], []
    for ax, size in zip(axes[0], sizes, strict=True):
        print(f"  d={size[0]}, n={size[1]}")
        distances = []
        for seed in range(DRAWS):
            samples, _, prior = draw(*size, seed)
            S = samples.T @ samples / len(samples)
            path = spdreg.shrink(S, prior, BETAS)
            distances.append(np.column_stack([norms(path - S), norms(path - prior)]))
        mean, spread = np.mean(distances, axis=0), np.std(distances, axis=0, ddof=1)
        for beta, centre, width, printed in zip(BETAS, mean, spread, PRINTED[size], strict=True):
            ours = [f"{c:.0f} ± {w:.0f}" for c, w in zip(centre, width, strict=True)]
            rows.append([*size[:2], beta, ours[0], printed[0], ours[1], printed[1]])
        scores.append(np.abs((mean - PRINTED[size])[1:] / spread[1:]).max())
        at_zero.append(mean[0, 0])
        samples, truth, prior = draw(*size)
        estimate = partial(spdreg.optlik_gauss, samples, prior, location=0)
        steps.append(trace_betas(report, ax, samples, truth, prior, estimate))
    report.table(
        f"The Gaussian likelihood: mean and standard deviation of {DRAWS} draws",
        ["d", "n", "β", "‖Σ−S‖", "Printed", "‖Σ−P‖", "Printed"],
        rows,
    )
    report.figure("gauss", axes)
    report.claim(
        "Table 2, for β = 1, 2 and 10",
        f"within {max(scores):.1f} standard deviations of a draw, with δ fitted",
        max(scores) < 3,
    )
    report.claim(
        "At β = 0 the estimate is 0.149 or 21.7 from S", f"{max(at_zero):.1g}", min(at_zero) > 0.01
    )
    report.claim(
        "Algorithm 2 converges faster for a larger β",
        "iterations at β = 0, 1, 2, 10: " + "; ".join(map(_listed, steps)),
        [each[-1] < each[0] for each in steps],
    )


def _listed(steps):
    return ", ".join(str(count) if count < np.inf else "—" for count in steps)


def student(report):
    sizes = [(5, 100)] if report.quick else [(15, 1200), (30, 1500), (30, 3000)]
    axes, rows, ordered, steps, errors = report.axes(1, len(sizes)), [], [], [], []
    for ax, (d, n) in zip(axes[0], sizes, strict=True):
        print(f"  d={d}, n={n}")
        samples, truth, prior = draw(d, n, nu=NU)
        estimate = partial(spdreg.optlik_t, samples, prior, nu=NU, location=0)
        steps.append(trace_betas(report, ax, samples, truth, prior, estimate, family="t", nu=NU))
    for d, n in [*sizes, (30, 40)]:
        # The paper's weight is γ = nβ/2 and its values are not printed, so try both readings.
        betas, monotone, gaps = np.union1d(BETAS, 2 * BETAS / n), 0, []
        for seed in range(DRAWS):
            samples, truth, prior = draw(d, n, seed=seed, nu=NU)
            path = np.array([spdreg.optlik_t(samples, prior, b, nu=NU, location=0) for b in betas])
            falls = np.diff([norms(path - prior), spdreg.sdiv(path, prior)]) < 0
            monotone += falls.all()
            gaps.append([norms(path - target)[np.isin(betas, BETAS)] for target in (prior, truth)])
        to_prior, to_truth = np.mean(gaps, axis=0).round().astype(int)
        rows.append([d, n, _listed(to_prior), _listed(to_truth), f"{monotone} of {DRAWS}"])
        ordered.append(monotone)
        errors.append(to_truth)
    report.table(
        f"Student-t, ν={NU}, at β = 0, 1, 2, 10: mean of {DRAWS} draws",
        ["d", "n", "‖Σ−P‖", "‖Σ−true Σ‖", "Nearer P at each larger β"],
        rows,
    )
    report.figure("student", axes)
    report.claim(
        "Student-t needs many samples before a larger β brings Σ nearer the prior",
        f"it does so in {sum(ordered)} of {DRAWS * len(ordered)} draws, down to n=40 at d=30",
        min(ordered) < DRAWS,
    )
    helped = [each[1:].min() < each[0] for each in errors]
    report.claim(
        "The prior brings the Student-t estimate nearer the truth",
        "; ".join(
            f"{each[0]} to {each[1]} at n={row[1]}" for each, row in zip(errors, rows, strict=True)
        )
        + ", from β = 0 to 1",
        helped,
    )
    report.claim(
        "Algorithm 4 converges faster for a larger β",
        "iterations at β = 0, 1, 2, 10: " + "; ".join(map(_listed, steps)),
        [each[-1] < each[0] for each in steps],
    )


def algorithms(report):
    d, n, beta = (4, 50, 2) if report.quick else (30, 100, 2)
    cases = {
        "2, Gaussian": ("gauss", None, spdreg.optlik_gauss, {}),
        "3, Kotz": ("kotz", None, spdreg.optlik_kotz, {"a": d / 4, "b": 2.0, "kappa": 0.75}),
        "4, Student-t": ("t", NU, spdreg.optlik_t, {"nu": NU}),
    }
    axes, rows, arrived, unguarded = report.axes(2, 3), [], [], []
    for column, (title, (family, nu, estimator, given)) in zip(axes.T, cases.items(), strict=True):
        print(f"  Algorithm {title}")
        samples, _, prior = draw(d, n, nu=nu)
        problem = penalised(samples, prior, beta, family, **given)
        solvers = {
            f"{count} inner steps": partial(problem.solve, "cccp", **INNER | {"inner_steps": count})
            for count in (5, 20, 100)
        }
        solvers["default solver"] = problem.solve
        reference = estimator(samples, prior, beta, location=0, **given)
        options = {"x0": prior, "tol": 1e-8, "max_iter": 2000}
        runs = {name: follow(name, solve, reference, **options) for name, solve in solvers.items()}
        draw_errors(*column, runs, f"Algorithm {title}")
        rows += [[title, name, *run.cells()] for name, run in runs.items()]
        arrived.append(runs["20 inner steps"].steps)
        # The first inner step follows the whole objective's gradient.
        first = prior - INNER["step_size"] * problem.objective.gradient(prior)
        unguarded.append(bool(spdreg.is_spd(first)))
    report.table(f"Algorithms 2-4, d={d}, n={n}, β={beta}", ["Algorithm", *COLUMNS], rows)
    report.figure("algorithms", axes)
    report.claim(
        "Algorithms 2-4 reach the global optimum",
        f"once corrected and guarded, in {_listed(arrived)} iterations of 20 steps; "
        f"unguarded, {unguarded.count(False)} of 3 leave the cone at the first step",
        max(arrived) < np.inf,
    )
