"""The model language, each name in a problem that is built and solved, and the plots.

speed_model.py and speed_problems.py compare whole problems with their peers.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import spdreg
from names.inputs import Case, Inputs
from spdreg import model as m
from spdreg import plot
from spdreg.gauge import KyFan


def models(data: Inputs) -> dict[str, Case]:
    rows = data.returns[:, :30]
    d, s = rows.shape[1], np.corrcoef(rows.T)
    eye = np.eye(d)
    terms: dict[str, Callable[[Any], Any]] = {
        "logdet": lambda x: m.logdet(x + eye),
        "trace": m.trace,
        "inv": lambda x: m.trace(m.inv(x)),
        "congruence": lambda x: m.logdet(m.congruence(x, s[:2]) + np.eye(2)),
        "hadamard": lambda x: m.trace(m.inv(m.hadamard(x, (s + eye) / 2))),
        "kron": lambda x: m.likelihood(m.kron(x, m.Variable(2)), np.hstack([rows[1:], rows[:-1]])),
        "quad_form": lambda x: m.quad_form(x, rows[0]),
        "norm": lambda x: m.norm(x, KyFan(2)),
        "smooth_schatten": lambda x: m.smooth_schatten(x, 1, 0.1),
        "diagonal_loading": m.diagonal_loading,
        "sdiv": lambda x: m.sdiv(x, eye),
        "logdet_divergence": lambda x: m.logdet_divergence(x, eye),
        "distance": lambda x: m.distance(x, eye) ** 2,
        "likelihood": lambda x: m.likelihood(x, rows, "t", nu=5),
        "least_squares": lambda x: m.least_squares(x, rows, (rows**2).sum(axis=1)),
        "squared_error": lambda x: m.squared_error(x, s),
        "l1": lambda x: m.l1(x, 1 - eye),
        "function": lambda x: m.function(x, np.trace, lambda _: eye, convex=True),
        "sum": lambda x: m.sum(m.sdiv(x, c * s) for c in range(1, 9)),
        "maximum": lambda x: m.maximum(m.trace(x, s), m.trace(x)),
        "log": lambda x: m.log(m.trace(x)),
        "exp": lambda x: m.exp(m.trace(x) / (10 * d)),
        "compose": lambda x: m.compose(m.sdiv(x, eye), np.square, lambda f: 2 * f),
    }
    bounds: dict[str, Callable[[Any], Any]] = {
        "between": lambda x: m.between(x, eye / 2, 2 * eye),
        "diag": lambda x: m.diag(x) == 2,
        "entries": lambda x: m.entries(x, abs(s) < np.median(abs(s))) == 0,
    }

    def solved(term: Any = None, bound: Any = None, weight: Any = 0.1, **options: Any) -> Any:
        x = m.Variable(d)
        objective = m.trace(x, s) - m.logdet(x)
        objective = objective + weight * term(x) if term else objective
        return m.Problem(objective, [bound(x)] if bound else []).solve(**options)

    weight = m.Parameter()
    calls: dict[str, Callable[[], Any]] = {
        "Problem": solved,
        "Variable": lambda: m.Variable(d),
        "Parameter": lambda: solved(m.trace, weight=weight, parameters={weight: 0.1}),
    }
    calls |= {name: lambda term=term: solved(term) for name, term in terms.items()}
    calls |= {name: lambda bound=bound: solved(bound=bound) for name, bound in bounds.items()}
    return {f"model.{name}": Case(call) for name, call in calls.items()}


def plots(data: Inputs) -> dict[str, Case]:
    """Time each plot without its rendering, against empty axes."""
    covs = data.covs[:40]
    given = {
        "convergence": spdreg.mean(covs, full_output=True)[1],
        "ellipses": covs,
        "embedding": covs,
        "path": covs[0],
    }
    return {
        f"plot.{name}": Case(
            lambda name=name, x=x: getattr(plot, name)(x, ax=Figure().add_subplot()),
            "empty axes",
            lambda: Figure().add_subplot(),
            None,
        )
        for name, x in given.items()
    }
