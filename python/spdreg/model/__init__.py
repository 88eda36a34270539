"""Write an objective on SPD matrices, and get a certificate and a solution.

The framework is that of Cheng and Weber, "Structured Regularization for Constrained
Optimization on the SPD Manifold".

Examples
--------
>>> import numpy as np
>>> from spdreg import model as m
>>> X = m.Variable(2)
>>> problem = m.Problem(m.diagonal_loading(X) + 2 * m.sdiv(X, np.diag([4.0, 9.0])))
>>> problem.certificate.global_optimum
True
>>> problem.solve().converged
True
"""

from .._migrations import publish as _publish
from ._atoms import (
    diagonal_loading,
    distance,
    function,
    l1,
    least_squares,
    likelihood,
    logdet,
    logdet_divergence,
    norm,
    quad_form,
    sdiv,
    smooth_schatten,
    squared_error,
    trace,
)
from ._matrix import Matrix, Variable, between, congruence, hadamard, inv, kron
from ._problem import Certificate, Problem, Result
from ._scalar import Constraint, Expression, Parameter, _Tautology, compose, exp, log, maximum, sum
from ._vector import Vector, diag, entries

__all__ = [
    "Certificate",
    "Constraint",
    "Expression",
    "Matrix",
    "Parameter",
    "Problem",
    "Result",
    "Variable",
    "Vector",
    "between",
    "compose",
    "congruence",
    "diag",
    "diagonal_loading",
    "distance",
    "entries",
    "exp",
    "function",
    "hadamard",
    "inv",
    "kron",
    "l1",
    "least_squares",
    "likelihood",
    "log",
    "logdet",
    "logdet_divergence",
    "maximum",
    "norm",
    "quad_form",
    "sdiv",
    "smooth_schatten",
    "squared_error",
    "sum",
    "trace",
]

_publish(__name__, _Tautology)
