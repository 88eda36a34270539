"""Time every public name on a small and a large real input, and fail if one has no row.

Arguments pick the names that contain them, as in ``every_name.py field QDA``.
"""

from __future__ import annotations

import importlib
import sys
import warnings

import threadpoolctl
from harness import best_times, on_two_threads, relative_gap
from names import estimates, geometry, models
from names.inputs import Case, Inputs, sizes

import spdreg

AREAS = (
    *(geometry.matrices, geometry.fields, geometry.gauges),
    *(estimates.functions, estimates.classes, estimates.chunks),
    *(models.models, models.plots),
)
SUBMODULES = ("estimators", "field", "gauge", "model", "distributed", "plot")
# spdreg.torch needs PyTorch, and is timed by speed_torch.py. These names have no work of their own.
UNTIMED = {
    "a report, an error or a base class": """
        Info Iteration SpdregError InputError NotPositiveDefiniteError NoSolutionError
        OutOfMemoryError ConvergenceWarning DataWarning gauge.Gauge model.Certificate
        model.Constraint model.Expression model.Matrix model.Result model.Vector""",
    "a setting": "get_num_threads set_num_threads show_config",
    "a way to those functions, timed by speed_pipelines.py": """
        patch_pyriemann unpatch_pyriemann pyriemann_metric""",
}


def public_names() -> set[str]:
    """Return the names of the package and of its submodules."""
    modules = {name: importlib.import_module(f"spdreg.{name}") for name in SUBMODULES}
    inner = {f"{prefix}.{name}" for prefix, module in modules.items() for name in module.__all__}
    return inner | set(spdreg.__all__)


def cases_of(data: Inputs) -> dict[str, Case]:
    """Return the comparisons, and exit if a public name has none."""
    cases = {name: case for area in AREAS for name, case in area(data).items()}
    missing = public_names() - cases.keys() - set(" ".join(UNTIMED.values()).split())
    if missing:
        sys.exit(f"no row for {', '.join(sorted(missing))}")
    return cases


def cells(name: str, case: Case) -> str:
    """Return our time in ms, the ratio to the peer, and the gain from a second thread."""
    peers = [case.peer] if case.peer else []
    if case.peer and case.tolerance is not None:
        gap = relative_gap(case.ours(), case.peer())
        if not gap <= case.tolerance:
            raise RuntimeError(f"{name}: the results differ by {gap:.3g}")
    ours, threaded, *peer = best_times(case.ours, on_two_threads(case.ours), *peers, rounds=1)
    ratio = f"{peer[0] / ours:.2g}×" if peer else ""
    return f"{1e3 * ours:.3g} | {ratio} | {ours / threaded:.1f}×"


def main() -> None:
    """Print the table. A star marks a peer that does the job by another method."""
    warnings.simplefilter("ignore")
    tables = [cases_of(data) for data in sizes().values()]
    if not tables:
        return
    print("| Name | Against | Small, ms | Ratio | Two threads | Large, ms | Ratio | Two threads |")
    print("|---|---|" + "--:|" * 6)
    with threadpoolctl.threadpool_limits(1):
        spdreg.set_num_threads(1)
        for name, case in tables[0].items():
            if any(part in name for part in sys.argv[1:] or [""]):
                against = case.against + "*" * (case.tolerance is None)
                figures = " | ".join(cells(name, table[name]) for table in tables)
                print(f"| `{name}` | {against} | {figures} |", flush=True)
    for reason, names in UNTIMED.items():
        print(f"Not timed, as it is {reason}: {', '.join(names.split())}")


if __name__ == "__main__":
    main()
