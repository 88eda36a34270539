"""Gauges against their definitions and against a conic solver."""

import copy
import pickle
import sys

import numpy as np
import pytest
from support import run_python

from spdreg import InputError
from spdreg.gauge import Gauge, KyFan, Schatten, SortedL1

X = np.array([0.3, -2.0, 1.1, 0.0, 2.5, -0.7])
Z = np.sort(np.abs(X))[::-1]


@pytest.mark.parametrize(
    ("gauge", "expected"),
    [
        (Schatten(3), np.linalg.norm(X, 3)),
        (Schatten(3).dual(), np.linalg.norm(X, 1.5)),
        (Schatten(np.inf), 2.5),
        (KyFan(2) + np.float64(2) * Schatten(1), 4.5 + 2 * Z.sum()),
        (KyFan(3).dual(), max(Z[0], Z.sum() / 3)),
        (KyFan(2).lp_transform(2), np.hypot(2.5, 2)),
        (SortedL1([3, 2, 1]), Z[:3] @ [3, 2, 1]),
        (sum([KyFan(1), KyFan(9)]).dual(), max(np.cumsum(Z) / np.arange(2, 8))),
    ],
    ids=str,
)
def test_value_and_subgradient(gauge, expected):
    assert type(gauge(X)) is float
    for unit in (1, 1e-200, 1e200):
        assert gauge(unit * X) / unit == pytest.approx(expected, rel=1e-14)
    assert gauge.subgradient(X) @ X == pytest.approx(expected, rel=1e-14)
    assert gauge.dual()(gauge.subgradient(X)) == pytest.approx(1, rel=1e-10)


def test_prox_and_dual_agree_with_cvxpy():
    cp = pytest.importorskip("cvxpy")
    y = cp.Variable(len(X))
    top, l1, linf = cp.sum_largest(cp.abs(y), 2), cp.norm1(y), cp.norm_inf(y)
    for gauge, expression in [
        (Schatten(1.5), cp.norm(y, 1.5)),
        (KyFan(2) + Schatten(2), top + cp.norm2(y)),
        (Schatten(3) + 0.5 * Schatten(2), cp.norm(y, 3) + 0.5 * cp.norm2(y)),
        (KyFan(2).dual() + Schatten(4), cp.maximum(linf, l1 / 2) + cp.norm(y, 4)),
        (KyFan(2).dual().lp_transform(2), cp.maximum(linf, cp.norm2(y) / np.sqrt(2))),
    ]:
        best = cp.Problem(cp.Minimize(cp.sum_squares(y - X) / 2 + 0.8 * expression)).solve()
        ours = gauge.prox(X, 0.8)
        assert np.sum((ours - X) ** 2) / 2 + 0.8 * gauge(ours) == pytest.approx(best, rel=1e-6)
        support = cp.Problem(cp.Maximize(X @ y), [expression <= 1]).solve()
        assert gauge.dual()(X) == pytest.approx(support, rel=1e-6)


def test_leading_axes(rng):
    x, gauge = rng.standard_normal((2, 3, 5)), KyFan(2) + Schatten(3)
    assert gauge(x)[1, 2] == gauge(x[1, 2])
    np.testing.assert_array_equal(gauge.prox(x, 0.3)[1, 2], gauge.prox(x[1, 2], 0.3))


def test_copies_are_equal():
    gauge = (2 * SortedL1([2, 1]) + Schatten(np.inf)).dual().lp_transform(3)
    assert repr(gauge) == "(2 * SortedL1([2, 1]) + Schatten(inf)).dual().lp_transform(3)"
    copies = pickle.loads(pickle.dumps(gauge)), copy.copy(gauge), Gauge.from_json(gauge.to_json())
    assert {*copies, gauge.dual().dual()} == {gauge}
    assert isinstance(copy.deepcopy(KyFan(2)), KyFan)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Schatten(0.5), "p >= 1"),
        (lambda: Schatten(np.nan), "p >= 1"),
        (lambda: KyFan(1.5), "whole number"),
        (lambda: SortedL1([1, 2]), r"weights\[1\]"),
        (lambda: SortedL1([]), "no positive entry"),
        (lambda: -1 * KyFan(1), "positive"),
        (lambda: KyFan(1)([[1, 2], [1, np.inf]]), r"x\[1\] has a non-finite"),
        (lambda: KyFan(1).prox(X, -1), "t is -1"),
        (lambda: KyFan(1)([]), "empty"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_division():
    assert (Schatten(1) / 4)([1, -3]) == 1
    with pytest.raises(InputError, match="divisor is 0"):
        Schatten(1) / 0


def test_a_vector_too_long_for_its_gauge_is_refused():
    with pytest.raises(InputError, match="takes up to 32768"):
        (Schatten(2) + Schatten(3)).prox(np.ones(32769), 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGALRM")
def test_ctrl_c_ends_the_work_on_one_vector():
    """Each call would take many seconds, and fill its output only at the end."""
    code = """
        import signal
        import numpy as np
        from spdreg._input.arrays import Operand
        from spdreg._ffi.call import call
        from spdreg.gauge import KyFan, Schatten

        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for g, d in (Schatten(2) + Schatten(3), 30000), ((KyFan(5) + Schatten(3)).dual(), 10**6):
            x, out = Operand("x", np.linspace(1, 2, d), 0.0, ()), np.zeros(d)
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            try:
                call("gauge_prox", g.to_json(), d, 1, x, 1.0, out, d)
            except KeyboardInterrupt:
                print(out.any())
    """
    assert run_python(code).split() == ["False", "False"]
