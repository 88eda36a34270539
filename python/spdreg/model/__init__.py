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

from ._atoms import (
    diagonal_loading,
    distance,
    function,
    least_squares,
    likelihood,
    logdet,
    logdet_divergence,
    norm,
    quad_form,
    sdiv,
    smooth_schatten,
    trace,
)
from ._matrix import Matrix, Variable, between, congruence, hadamard, inv
from ._problem import Certificate, Problem, Result
from ._scalar import Constraint, Expression, exp, log, maximum, sum

__all__ = [
    "Certificate",
    "Constraint",
    "Expression",
    "Matrix",
    "Problem",
    "Result",
    "Variable",
    "between",
    "congruence",
    "diagonal_loading",
    "distance",
    "exp",
    "function",
    "hadamard",
    "inv",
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
    "sum",
    "trace",
]

# Pickles name the public module, so that private ones can move.
for _kind in (Certificate, Constraint, Expression, Matrix, Problem, Result, Variable):
    _kind.__module__ = __name__
