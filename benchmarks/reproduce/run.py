"""Repeat the experiments of Cheng and Weber, and set our values beside the printed ones."""

import argparse
import time
import warnings
from pathlib import Path

import balls
import means
import optimistic
import roots
import threadpoolctl
from report import Report

import spdreg

EXPERIMENTS = {
    "roots": roots.run,
    "means": means.run,
    "gauss": optimistic.gauss,
    "student": optimistic.student,
    "algorithms": optimistic.algorithms,
    "balls": balls.run,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    parser.add_argument(
        "--output", type=Path, default=Path(__file__).parents[2] / "build/reproduce"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(EXPERIMENTS):
        parser.error(f"no experiment is called {', '.join(sorted(unknown))}")

    # Running out of iterations is a result here, and the tables show it.
    warnings.simplefilter("ignore", spdreg.ConvergenceWarning)
    report, names = Report(options.output, options.quick), options.names or list(EXPERIMENTS)
    start = time.perf_counter()
    with threadpoolctl.threadpool_limits(1):
        spdreg.set_num_threads(1)
        for index, name in enumerate(names, 1):
            print(
                f"[{index}/{len(names)}] {name}, after {time.perf_counter() - start:.0f} s",
                flush=True,
            )
            EXPERIMENTS[name](report)
    print(f"\n{report.summary()}\nWrote {report.write()} in {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
