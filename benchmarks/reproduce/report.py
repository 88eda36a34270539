"""What the experiments share: following a solver's error, and writing tables and figures."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

GOAL = 1e-6  # the relative Frobenius error at which methods are compared
COLUMNS = ["Method", "Iterations to 1e-6", "ms to 1e-6", "Iterations run", "Last error"]


@dataclass(frozen=True)
class Run:
    """A solve's iterates, with the error and the time of each."""

    iterates: list
    errors: np.ndarray
    seconds: np.ndarray

    @property
    def steps(self):
        """The iterations that it took to reach the goal for good, or infinity."""
        stays = np.maximum.accumulate(self.errors[::-1]) <= GOAL
        return len(stays) - int(stays.sum()) + 1 if stays.any() else np.inf

    @property
    def time(self):
        return self.seconds[self.steps - 1] if self.steps < np.inf else np.inf

    def cells(self):
        reached = [self.steps, f"{1e3 * self.time:.1f}"] if self.steps < np.inf else ["—", "—"]
        return [*reached, len(self.errors), f"{self.errors[-1]:.1e}"]


def relative_error(x, reference):
    return np.linalg.norm(x - reference) / np.linalg.norm(reference)


def follow(name, solve, reference, **options):
    """Run an iterative call, and measure each iterate against the reference."""
    print(f"    {name}", end="", flush=True)
    iterates = []
    _, info = solve(callback=lambda x, _: iterates.append(x), full_output=True, **options)
    seconds = info.history.seconds
    # Keeping the iterates costs time that shows in a short solve, so repeat it without.
    for _ in range(2 if seconds[-1] < 0.5 else 0):
        seconds = np.minimum(seconds, solve(full_output=True, **options)[1].history.seconds)
    run = Run(iterates, np.array([relative_error(x, reference) for x in iterates]), seconds)
    print(f": error {run.errors[-1]:.1e} after {info.n_iter} iterations", flush=True)
    return run


def draw_errors(by_iteration, by_time, runs, title):
    # A method keeps its colour from panel to panel.
    drawn = [line.get_label() for ax in by_time.figure.axes for line in ax.lines]
    order = list(dict.fromkeys([*drawn, *runs]))
    for name, run in runs.items():
        style = {"label": name, "color": f"C{order.index(name)}", "linewidth": 1.2}
        by_iteration.loglog(np.arange(1, len(run.errors) + 1), run.errors, **style)
        by_time.loglog(run.seconds, run.errors, **style)
    by_iteration.set(title=title, xlabel="iteration", ylabel="relative error")
    by_time.set(xlabel="seconds", ylabel="relative error")
    for ax in (by_iteration, by_time):
        ax.tick_params(which="minor", labelbottom=False)
    by_iteration.legend(fontsize="x-small")


def _table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


class Report:
    """Collects the tables, the figures and a verdict on each claim."""

    def __init__(self, folder, quick):
        self.folder, self.quick = folder, quick
        self._parts, self._claims = [], []
        folder.mkdir(parents=True, exist_ok=True)

    def table(self, title, header, rows):
        self._parts.append(f"## {title}\n\n{_table(header, rows)}")

    def claim(self, printed, ours, holds):
        """Record a verdict, from whether the claim holds in one case or in each of several."""
        verdict = "yes" if np.all(holds) else "partly" if np.any(holds) else "no"
        self._claims.append([printed, ours, verdict])

    @staticmethod
    def axes(rows, columns):
        figure = Figure(figsize=(4 * columns, 3 * rows), layout="constrained")
        return figure.subplots(rows, columns, squeeze=False)

    def figure(self, name, axes):
        axes.flat[0].figure.savefig(self.folder / f"{name}.png", dpi=40 if self.quick else 110)
        self._parts.append(f"![{name}]({name}.png)\n")

    def summary(self):
        return _table(["The paper", "Here", "Reproduces"], self._claims)

    def write(self):
        note = "Times are on one thread. Errors are relative, in the Frobenius norm."
        if self.quick:
            note += " **This is a quick run, at smaller sizes than the paper's.**"
        path = self.folder / "results.md"
        parts = [f"# The paper's experiments\n\n{note}\n", self.summary(), *self._parts]
        path.write_text("\n".join(parts), encoding="utf-8")
        return path
