"""Models, gauges and regressions that an earlier release stored. Add samples; never rewrite one."""

import ctypes
import json
import pickle
import pickletools

import numpy as np
import pytest
from support import STORED

from spdreg import model as m
from spdreg._ffi.call import call
from spdreg.estimators import MahalanobisRegression
from spdreg.gauge import Gauge, KyFan, Schatten, SortedL1

P = np.array([[2.0, 0.5], [0.5, 1.0]])
ROWS = np.array([[1.0, 2.0], [3.0, 0.5], [0.25, 1.0]])
PAIRS = np.stack([ROWS, 0 * ROWS], axis=1)
GAUGE = (KyFan(1).dual() + 2 * SortedL1([2, 1])).lp_transform(2) + Schatten(np.inf)


def every_operation():
    x = m.Variable(2)
    terms = [
        m.logdet(m.hadamard(2 * x + P, P)),
        m.log(m.trace(m.inv(x), P) + m.trace(m.congruence(x, ROWS))),
        m.exp(m.quad_form(x, ROWS) / 50),
        m.maximum(m.norm(x, KyFan(1)), m.smooth_schatten(x, 1, 0.5)),
        m.diagonal_loading(x) + m.sdiv(x, P) + m.logdet_divergence(x, P) - 1,
        m.distance(x, P) ** 2 + m.distance(x, P, Schatten(3)),
        m.likelihood(x, ROWS, "t", nu=4) + m.likelihood(x, ROWS, "kotz", a=0.5, b=3, kappa=2),
        m.least_squares(x, [P], [3]) + m.least_squares(x, ROWS, [1, 2, 3]),
        m.function(x, np.sum, np.ones_like, convex=True, increasing=True),
    ]
    return m.Problem(m.sum(terms), [m.sdiv(x, P) <= 0.1, m.between(x, None, 2 * P)])


def several_variables():
    x, y, weight = m.Variable(2), m.Variable(2, "V"), m.Parameter()
    terms = [
        m.likelihood(m.kron(x, y), np.hstack([ROWS, ROWS[::-1]])),
        weight * m.l1(x, P) + m.squared_error(x + m.congruence(y, P), P, P),
        m.compose(m.sdiv(x, y), np.expm1, np.exp, convex=True, increasing=True),
        m.distance(y, x) ** 2 + x[0, 1],
    ]
    bounds = [
        m.diag(x) == [1, 2],
        m.entries(y, [[0, 1], [0, 0]]) >= weight,
        m.diag(y) <= m.diag(x),
        m.between(y, weight, None),
        x[1, 0] == 0.1,
    ]
    return m.Problem(m.sum(terms), bounds), x, y, weight


def test_pickle_of_several_variables():
    (problem, x, y, weight), result = pickle.loads((STORED / "model_2.pickle").read_bytes())
    fresh, u, v, other = several_variables()
    assert repr(problem) == repr(fresh)
    stored_value = problem.objective.value({x: P, y: P + 1}, {weight: 2})
    assert stored_value == fresh.objective.value({u: P, v: P + 1}, {other: 2})
    again = problem.solve(parameters={weight: 0.2})
    np.testing.assert_allclose([again[x], again[y]], [result[x], result[y]], atol=1e-7)
    np.testing.assert_allclose(again.multipliers[0], result.multipliers[0], atol=1e-6)
    assert problem.solve(parameters={weight: 0.2}, x0=result).n_iter < again.n_iter


def test_json_of_several_variables():
    stored = json.loads((STORED / "model_2.json").read_text())
    arrays = [np.array(a) for a in stored["arrays"]]
    views = np.array([(a.ctypes.data, *a.shape[::-1], a.shape[1], 0) for a in arrays], np.int64)
    text = ctypes.create_string_buffer(1024)
    call("model_describe", json.dumps(stored["model"]), views, len(views), text, len(text))
    assert text.value.decode() == repr(several_variables()[0])


def test_gauge_json():
    assert Gauge.from_json((STORED / "gauge_1.json").read_text()) == GAUGE


def test_model_pickle():
    problem, certificate, result, gauges = pickle.loads((STORED / "model_1.pickle").read_bytes())
    fresh = every_operation()
    assert gauges == [GAUGE, Schatten(2), KyFan(2), SortedL1([2, 1])]
    assert problem.objective.value(P + 1) == fresh.objective.value(P + 1)
    np.testing.assert_array_equal(problem.solve().x, fresh.solve().x)
    np.testing.assert_allclose(problem.solve().x, result.x, atol=1e-7)
    assert result.converged
    assert (result.violation, result.multipliers) == (0, ())
    assert problem.solve(x0=result).converged
    assert (certificate.dc, certificate.global_optimum, certificate.declared) == (None, None, True)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_regression_pickle():
    stored = pickle.loads((STORED / "regression_1.pickle").read_bytes())
    expected = stored.predict(PAIRS)
    np.testing.assert_allclose(stored.fit(PAIRS, [1, 2, 3]).predict(PAIRS), expected, atol=1e-7)


def test_new_pickles_name_public_modules_only():
    problem, fit = every_operation(), MahalanobisRegression(beta=1).fit(PAIRS, [1, 2, 3])
    stored = pickle.dumps(
        (problem, problem.certificate, problem.solve(), GAUGE, fit, several_variables())
    )
    names = {str(text) for _, text, _ in pickletools.genops(stored)}
    public = {"spdreg.model", "spdreg.gauge", "spdreg.estimators"}
    assert {name for name in names if name.startswith("spdreg")} == public
