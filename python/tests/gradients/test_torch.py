"""spdreg.torch. These tests skip without PyTorch; 'make test-torch' brings its own."""

import contextlib
import gc
import re
import runpy
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, random_spd, run_python, symmetrised

import spdreg

torch = pytest.importorskip("torch")
ours, forward_ad = spdreg.torch, torch.autograd.forward_ad

METRICS = ["riemann", "logdet", "logeuclid", "wasserstein", "euclid"]
# Each takes a module, a stack and one matrix.
CALLS = {
    "sqrtm": lambda m, a, _: m.sqrtm(a),
    "invsqrtm": lambda m, a, _: m.invsqrtm(a),
    "logm": lambda m, a, _: m.logm(a),
    "expm": lambda m, a, _: m.expm(a),
    "powm": lambda m, a, _: m.powm(a, p=0.3),
    "clamp_eigenvalues": lambda m, a, _: m.clamp_eigenvalues(a, 1.5),
    "sqrt_cccp": lambda m, a, _: m.sqrt_cccp(a, tol=1e-13),
    "sdiv": lambda m, a, b: m.sdiv(a, B=b),
    "karcher_fp": lambda m, a, _: m.karcher_fp(a, [1, 2, 3], tol=1e-13),
    "shrink": lambda m, a, b: m.shrink(a, b, 2.0) + m.shrink(a, "diagonal", 1),
}
for k in METRICS:
    CALLS |= {
        f"distance-{k}": lambda m, a, b, k=k: m.distance(a, b, k),
        f"pairwise_distance-{k}": lambda m, a, _, k=k: m.pairwise_distance(a, metric=k),
        f"mean-{k}": lambda m, a, _, k=k: m.mean(a, k, tol=1e-13),
        f"geodesic-{k}": lambda m, a, b, k=k: m.geodesic(a, b, 0.3, k),
        f"tangent_space-{k}": lambda m, a, b, k=k: m.tangent_space(a, b, k),
    }


def leaf(array, dtype=torch.float64):
    return torch.tensor(array, dtype=dtype, requires_grad=True)


def test_every_differentiable_function_is_here():
    names = {function.__name__ for function in spdreg._gradients.pullbacks.RULES}
    assert set(ours.__all__) == names == {name.partition("-")[0] for name in CALLS}


@pytest.mark.parametrize("name", CALLS)
def test_gradcheck_at_repeated_and_at_close_eigenvalues(rng, name):
    q = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    stack = np.array([np.eye(3), q * [2, 2 + 2e-12, 0.5] @ q.T, random_spd(rng, 3)])
    a, b = leaf(stack), leaf(3 * np.eye(3))
    assert_allclose(
        CALLS[name](ours, a, b).detach(), CALLS[name](spdreg, stack, 3 * np.eye(3)), 0, 1e-12
    )
    assert torch.autograd.gradcheck(lambda a, b: CALLS[name](ours, a, b), (a, b), fast_mode=True)


def test_gradcheck_through_the_default_prior(rng):
    """Its factor is a leading eigenvector, which has no derivative at the identity."""
    assert torch.autograd.gradcheck(lambda a: ours.shrink(a, beta=1), leaf(random_spd(rng, 4, 2)))


def test_gradcheck_entry_by_entry():
    assert torch.autograd.gradcheck(ours.logm, leaf(np.eye(3)))
    assert torch.autograd.gradcheck(
        lambda a: ours.clamp_eigenvalues(a, 0.5), leaf(np.diag([1, 0, -1]))
    )
    assert torch.autograd.gradcheck(ours.expm, leaf(np.zeros((3, 3))))
    with pytest.raises(spdreg.InputError, match="not symmetric"):
        ours.logm(leaf([[1, 0.1], [0, 1]]))


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.float16, torch.bfloat16])
def test_dtype_is_kept(dtype):
    a = leaf([[4.0, 0], [0, 1]], dtype)
    distance = ours.distance(a, np.eye(2))
    distance.backward()
    assert (distance.dtype, distance.shape, a.grad.dtype) == (dtype, (), dtype)
    assert_allclose(a.grad.double(), [[0.25, 0], [0, 0]], atol=1e-15)
    assert ours.logm(a.detach()).dtype == dtype


def test_contiguous_tensors_are_not_copied(rng, monkeypatch):
    a, addresses = leaf(random_spd(rng, 3, 4)), []

    def spy(name, *arguments, **keywords):
        arrays = [item.data if hasattr(item, "leading") else item for item in arguments]
        addresses.extend(item.ctypes.data for item in arrays if isinstance(item, np.ndarray))
        return spdreg._ffi.call.call(name, *arguments, **keywords)

    monkeypatch.setattr(spdreg._gradients.pullbacks, "call", spy)
    result, cotangent = ours.logm(a), torch.ones_like(a)
    (gradient,) = torch.autograd.grad(result, a, cotangent)
    assert {t.data_ptr() for t in (a, result, cotangent, gradient)} <= set(addresses)


def test_views_lists_and_constants(rng):
    a, others = leaf(random_spd(rng, 3)), torch.tensor(random_spd(rng, 3, 2))
    (expected,) = torch.autograd.grad(ours.sdiv(a, others).sum(), a)
    for given in (a.expand(2, 3, 3).mT, [a, a]):
        assert_allclose(torch.autograd.grad(ours.sdiv(given, others).sum(), a)[0], expected)
    mean, info = ours.mean([a, a], sample_weight=torch.ones(2), x0=a, full_output=True)
    assert info.converged
    assert_allclose(torch.autograd.grad(mean.trace(), a)[0], np.eye(3), atol=1e-12)
    with torch.no_grad():
        assert not ours.distance(a, others, "thompson").requires_grad


def test_wasserstein_distance_to_a_singular_target():
    a = leaf(np.diag([4.0, 1]))
    ours.distance(a, torch.diag(torch.tensor([1.0, 0])), "wasserstein", squared=True).backward()
    assert_allclose(a.grad, np.diag([0.5, 1]), atol=1e-15)


def test_a_changed_input_is_noticed(rng):
    a, target = leaf(random_spd(rng, 3)), torch.eye(3, dtype=torch.float64)
    loss = ours.sdiv(a, target)
    target *= 2
    with pytest.raises(RuntimeError, match="inplace"):
        loss.backward()


@pytest.mark.parametrize("name", CALLS)
def test_backward_reads_what_pytorch_saved(rng, name):
    stack, single, graph = random_spd(rng, 3, 3), random_spd(rng, 3), torch.autograd.graph

    def gradient(context, change):
        start, b = leaf(stack), torch.tensor(single)
        with context:
            a = 1 * start
            loss = CALLS[name](ours, a, b).sin().sum()
            if change:
                a.mul_(3), b.mul_(5)
            loss.backward()
        return start.grad

    expected = gradient(contextlib.nullcontext(), change=False)
    strided = graph.saved_tensors_hooks(lambda x: torch.stack([x, x], -1), lambda x: x[..., 0])
    for context in (graph.allow_mutation_on_saved_tensors(), strided):
        assert_allclose(gradient(context, change=True), expected, rtol=1e-13)
    narrow = graph.saved_tensors_hooks(lambda x: x.detach().float(), lambda x: x)
    assert_allclose(gradient(narrow, change=False), expected, atol=1e-4 * expected.abs().max())


@pytest.mark.parametrize("reentrant", [False, True])
@pytest.mark.parametrize("name", ["logm", "mean-riemann", "distance-logdet", "shrink"])
def test_checkpointing(rng, name, reentrant):
    from torch.utils.checkpoint import checkpoint

    def loss(a, b):
        return CALLS[name](ours, 2 * a, 2 * b).sin().sum() + b.sum()

    a, b = leaf(random_spd(rng, 3, 3)), leaf(random_spd(rng, 3))
    expected = torch.autograd.grad(loss(a, b), (a, b))
    checkpoint(loss, a, b, use_reentrant=reentrant).backward()
    assert all(map(torch.equal, (a.grad, b.grad), expected))


@pytest.mark.parametrize(
    "name", [name for name in CALLS if name.endswith("-riemann") or "-" not in name]
)
def test_a_graph_holds_no_array_after_backward(rng, name):
    def live_arrays():
        gc.collect()
        arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
        traces = tracemalloc.take_snapshot().filter_traces([arrays]).traces
        return [trace for trace in traces if trace.size >= single.nbytes]

    single = random_spd(rng, 6)
    a = leaf(random_spd(rng, 6, 3), torch.float32)
    tracemalloc.start()
    try:
        loss = CALLS[name](ours, a.mT, single).sum()
        assert live_arrays() or name in ("sdiv", "pairwise_distance-riemann")
        loss.backward()
        assert not live_arrays()
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
@pytest.mark.parametrize("loading", [None, 0.01])
def test_a_bimap_under_autocast(rng, dtype, loading):
    covs = torch.tensor(random_spd(rng, 22, 64), dtype=torch.float32)
    weight = leaf(np.linalg.qr(rng.standard_normal((22, 22)))[0][:16], torch.float32)

    def run():
        hidden = weight @ covs @ weight.T
        logarithms = ours.logm(hidden + loading * torch.eye(16) if loading else hidden)
        return logarithms.detach(), *torch.autograd.grad(logarithms.square().sum(), weight)

    with torch.autocast("cpu", dtype):
        narrow = run()
    for found, expected in zip(narrow, run(), strict=True):
        assert found.dtype == torch.float32
        assert (found - expected).norm() < 4 * torch.finfo(dtype).eps * expected.norm()


def test_indefinite_products_in_bfloat16_pass_and_the_faulty_one_is_named(rng):
    tangents = torch.tensor(symmetrised(rng.standard_normal((300, 12, 12))), dtype=torch.bfloat16)
    weight = torch.tensor(rng.standard_normal((8, 12)), dtype=torch.bfloat16)
    products = weight @ tangents @ weight.T
    assert ours.clamp_eigenvalues(products, 1).isfinite().all()
    products[7] = products[7].triu()
    with pytest.raises(spdreg.InputError, match=r"A\[7\] is not symmetric"):
        ours.clamp_eigenvalues(products, 1)


def test_a_grad_scaler_skips_the_steps_that_overflow(rng):
    covs, weight = torch.tensor(random_spd(rng, 3, 6)).float(), leaf(np.eye(3), torch.float32)
    scaler, optimiser = torch.amp.GradScaler("cpu"), torch.optim.SGD([weight], 0.01)
    moved = []
    for _ in range(4):
        optimiser.zero_grad()
        scaler.scale(3 * ours.logm(weight @ covs @ weight.T).half().sum().float()).backward()
        scaler.step(optimiser)
        scaler.update()
        moved.append(not torch.equal(weight, torch.eye(3)))
    assert moved == [False, False, True, True]  # 3 * 2**14 is the first to fit in float16
    assert weight.isfinite().all()


@pytest.mark.parametrize("bad", [np.inf, np.nan])
@pytest.mark.parametrize("name", CALLS)
def test_a_cotangent_that_is_not_finite_passes_through(rng, name, bad):
    a = leaf(3 * random_spd(rng, 3, 3))
    value = CALLS[name](ours, a, random_spd(rng, 3))
    cotangent = torch.ones_like(value)
    (expected,) = torch.autograd.grad(value, a, cotangent, retain_graph=True)
    cotangent.view(-1)[1] = bad
    (gradient,) = torch.autograd.grad(value, a, cotangent)
    kind = name.partition("-")[0]
    reached = {"mean": [0, 1, 2], "karcher_fp": [0, 1, 2], "pairwise_distance": [0, 1]}
    expected[reached.get(kind, 1 if value.ndim == 1 else 0)] = np.nan
    assert_allclose(gradient, expected, rtol=1e-12)


class Logarithm(torch.nn.Module):
    def forward(self, a):
        return ours.logm(a)


@pytest.mark.filterwarnings("ignore")
def test_a_trace_is_refused():
    from torch.fx.experimental.proxy_tensor import make_fx

    a = leaf(2 * np.eye(2))
    value = ours.logm(a)
    for trace in (
        lambda: torch.jit.trace(Logarithm(), a),
        lambda: make_fx(Logarithm())(a),
        lambda: make_fx(Logarithm(), pre_dispatch=True)(a),
        lambda: make_fx(Logarithm(), tracing_mode="symbolic")(a),
        lambda: make_fx(lambda g: torch.autograd.grad(value, a, g))(torch.ones_like(a)),
        lambda: torch.export.export(Logarithm(), (a,), strict=False),
        lambda: torch.fx.symbolic_trace(Logarithm()),
    ):
        with pytest.raises(spdreg.InputError, match="traced"):
            trace()
    assert torch.equal(ours.logm(a), value)


@pytest.mark.parametrize("function", [ours.logm, ours.sqrtm, lambda a: ours.mean([a, a])])
@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.bfloat16])
def test_asymmetry_is_refused_beside_a_large_channel(function, dtype):
    with pytest.raises(spdreg.InputError, match="not symmetric"):
        function(leaf([[1e4, 0, 0], [0, 1, 0.9], [0, -0.9, 1]], dtype))


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_the_tolerated_asymmetry_has_no_units(unit):
    units = np.outer([unit, 1, 1 / unit], [unit, 1, 1 / unit])
    skew, a = np.tri(3, k=-1) - np.tri(3, k=-1).T, np.eye(3) + 0.5
    assert ours.distance(leaf((a + 1e-4 * skew) * units), a * units) < 1e-12
    with pytest.raises(spdreg.InputError, match="not symmetric"):
        ours.distance(leaf((a + 1e-2 * skew) * units), a * units)


def test_a_second_derivative_is_refused(rng):
    a = leaf(random_spd(rng, 3))
    (gradient,) = torch.autograd.grad(ours.logm(a).sum(), a, create_graph=True)
    with pytest.raises(RuntimeError, match="no second derivative"):
        (gradient.square().sum() + a.sum()).backward()


def test_other_kinds_of_differentiation_are_refused():
    a = torch.eye(2)
    with pytest.raises(spdreg.InputError, match=r"torch\.func"):
        torch.func.grad(lambda x: ours.logm(x).sum())(a)
    with forward_ad.dual_level(), pytest.raises(spdreg.InputError, match="forward-mode"):
        ours.logm(forward_ad.make_dual(a, a))


@pytest.mark.parametrize("backend", ["eager", "aot_eager"])
def test_inside_a_compiled_function(backend):
    compiled = torch.compile(lambda x: ours.logm(3 * x).trace(), backend=backend)
    for size in (2, 5):
        a = leaf(size * np.eye(2))
        compiled(a).backward()
        assert_allclose(a.grad, np.eye(2) / size, atol=1e-15)


def test_logarithm_after_a_low_floor_in_float32(rng):
    rows = rng.standard_normal((64, 8, 20))
    singular = leaf(rows.swapaxes(1, 2) @ rows, torch.float32)
    logarithms = ours.logm(ours.clamp_eigenvalues(singular, 1e-4))
    logarithms.sum().backward()
    assert_allclose(torch.linalg.eigvalsh(logarithms.detach())[:, :12], np.log(1e-4), atol=0.1)
    assert singular.grad.isfinite().all()
    with pytest.raises(spdreg.NotPositiveDefiniteError):
        ours.logm(singular)


def test_what_has_no_gradient_is_refused_by_name(rng):
    a = leaf(random_spd(rng, 3, 2))
    with pytest.raises(spdreg.InputError, match="t requires a gradient"):
        ours.geodesic(a[0], a[1], leaf(0.5))
    with pytest.raises(spdreg.InputError, match="thompson"):
        ours.distance(a[0], a[1], "thompson")
    with pytest.raises(AttributeError, match="'median': it has no gradient"):
        ours.median(a)
    for given in (a, list(a)):
        with pytest.raises(spdreg.InputError, match=r"mats .*requires a gradient.*spdreg\.torch"):
            spdreg.mean(given)
    assert_allclose(spdreg.mean(a.detach()), ours.mean(a).detach())


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_in_the_workers_of_a_data_loader():
    code = """
        import torch, spdreg.torch

        mats = torch.eye(3) * torch.arange(1.0, 9)[:, None, None]
        expected = spdreg.torch.logm(mats)
        logarithms = lambda batch: spdreg.torch.logm(torch.stack(batch))
        loader = torch.utils.data.DataLoader(mats, 2, num_workers=2, collate_fn=logarithms)
        print(torch.allclose(torch.cat(list(loader)), expected))
    """
    assert run_python(code) == "True\n"


def test_the_example_learns():
    found = runpy.run_path(str(ROOT / "examples/pytorch/spd_network.py"), run_name="__main__")
    assert found["accuracy"] > 0.55  # chance is 0.25
    assert found.get("change", 0) < 1e-9


def test_the_manuals_code_runs():
    exec(
        "\n".join(re.findall(r"```py\n(.*?)```", (ROOT / "docs/gradients.md").read_text(), re.S)),
        {},
    )
