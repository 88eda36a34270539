"""Square roots by the fixed point, against Riemannian descent on the same objective."""

from functools import partial

import numpy as np
import peer
from report import COLUMNS, draw_errors, follow
from scipy.linalg import hilbert

import spdreg
from spdreg import model as m

STEPS = 400
PRINTED = {"CCCP": 8.9e-5, "RGD": 129.791, "RCG": 126.335}  # ‖X² - H‖ for the Hilbert matrix


def race(A, with_peer=False):
    identity, X = np.eye(len(A)), m.Variable(len(A))
    # sdiv(X, A) + sdiv(X, I) less its constant, which needs log det A.
    problem = m.Problem(m.logdet(X + A) + m.logdet(X + identity) - m.logdet(X))
    solvers = {
        "CCCP": partial(spdreg.sqrt_cccp, A, accelerate=False),
        "CCCP, accelerated": partial(spdreg.sqrt_cccp, A),
        "RGD": partial(problem.solve, "rgd"),
        "RCG": partial(problem.solve, "rcg"),
    }
    values, vectors = np.linalg.eigh(A)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    options = {"x0": 3 * identity, "max_iter": STEPS, "tol": 1e-12}
    runs = {name: follow(name, solve, root, **options) for name, solve in solvers.items()}
    return runs | (peer.race([A, identity], root, **options) if with_peer else {})


def residual(run, A):
    return np.linalg.norm(run.iterates[-1] @ run.iterates[-1] - A)


def conditioning(report, H, run, d):
    """Draw the condition of what the fixed point inverts, and the cost of A's condition."""
    axes = report.axes(1, 2)
    inverted, cost = axes[0]
    shown = np.unique(np.geomspace(1, len(run.iterates), 25).astype(int))
    conditions = [np.linalg.cond(H + run.iterates[k - 1]) for k in shown]
    inverted.loglog(shown, conditions, label="H + X")
    inverted.axhline(np.linalg.cond(H), color="C1", label="H, as computed")
    inverted.set(title="Hilbert matrix", xlabel="iteration", ylabel="condition number")
    inverted.legend()
    report.claim(
        "H + X is far better conditioned than H",
        f"at most {max(conditions):.1e}, against {np.linalg.cond(H):.0e}",
        max(conditions) < 1e-6 * np.linalg.cond(H),
    )

    basis = np.linalg.qr(np.random.default_rng(1).standard_normal((d, d)))[0]
    exponents, steps = [2, 6] if report.quick else [1, 2, 4, 6, 8, 10, 12], {}
    for exponent in exponents:
        print(f"  condition 1e{exponent}")
        A = (basis * np.logspace(-exponent / 2, exponent / 2, d)) @ basis.T
        for name, result in race((A + A.T) / 2).items():
            steps.setdefault(name, []).append(result.steps)
    for name, counts in steps.items():
        cost.loglog(10.0 ** np.array(exponents), counts, "o-", label=name)
    cost.set(title=f"Where {STEPS} iterations suffice", xlabel="condition number of A")
    cost.set(ylabel="iterations to 1e-6")
    cost.legend(fontsize="small")
    report.table(
        f"Iterations to 1e-6 by condition number, d={d}, eigenvalues spread about 1",
        ["Method", *(f"1e{exponent}" for exponent in exponents)],
        [[name, *(n if n < np.inf else "—" for n in counts)] for name, counts in steps.items()],
    )
    report.figure("conditioning", axes)


def run(report):
    d = 20 if report.quick else 200
    G = np.random.default_rng(0).standard_normal((d, d))
    thin = G[:, : d // 10]
    inputs = {
        "GGᵀ": G @ G.T,
        f"rank {d // 10} + 1e-8·I": thin @ thin.T + 1e-8 * np.eye(d),
        "Hilbert": hilbert(d),
    }
    axes, races, rows = report.axes(2, 3), [], []
    for column, (title, A) in zip(axes.T, inputs.items(), strict=True):
        print(f"  {title}")
        races.append(runs := race(A, with_peer=True))
        draw_errors(*column, runs, title)
        for name, result in runs.items():
            printed = PRINTED.get(name, "") if title == "Hilbert" else ""
            rows.append([title, name, *result.cells(), f"{residual(result, A):.2e}", printed])
    report.table(f"Square roots, d={d}", ["A", *COLUMNS, "‖X²−A‖", "Printed"], rows)
    report.figure("roots", axes)

    (gram, thin_runs, ill), H = races, inputs["Hilbert"]
    times = {name: result.time for name, result in gram.items()}
    report.claim(
        "Plain CCCP finds the root of GGᵀ faster than RGD and RCG",
        "; ".join(f"{name} {1e3 * time:.0f} ms" for name, time in times.items()),
        [times["CCCP"] < times[name] for name in ("RGD", "RCG", *peer.METHODS)],
    )
    ours = {name: residual(ill[name], H) for name in ill}
    report.claim(
        "On the Hilbert matrix, CCCP reaches ‖X²−H‖ = 8.9e-5",
        f"{ours['CCCP']:.3e} after {STEPS} steps",
        abs(ours["CCCP"] / PRINTED["CCCP"] - 1) < 0.02,
    )
    report.claim(
        "There RGD and RCG fail, at 129.8 and 126.3",
        f"{ours['RGD']:.1e} and {ours['RCG']:.1e}, and pymanopt's "
        f"{' and '.join(f'{ours[name]:.1e}' for name in peer.METHODS)}; "
        f"the start is at {np.linalg.norm(9 * np.eye(d) - H):.1f}",
        [ours[name] > 1 for name in ("RGD", "RCG", *peer.METHODS)],
    )
    errors = {name: result.errors[-1] for name, result in thin_runs.items()}
    report.claim(
        "They also fail on a low-rank matrix plus δI, where CCCP does not",
        "errors: " + "; ".join(f"{name} {error:.0e}" for name, error in errors.items()),
        [errors[name] > 10 * errors["CCCP"] for name in ("RGD", "RCG", *peer.METHODS)],
    )
    conditioning(report, H, ill["CCCP"], min(d, 50))
