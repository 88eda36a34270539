"""Print the speed table. Arguments pick areas, as in ``run.py core geometry``."""

import importlib
import itertools
import sys
from pathlib import Path

import threadpoolctl
from harness import report

import spdreg


def main() -> None:
    """Print the configuration, and then the rows of each area."""
    present = sorted(
        path.stem.removeprefix("speed_") for path in Path(__file__).parent.glob("speed_*.py")
    )
    modules = [importlib.import_module(f"speed_{area}") for area in sys.argv[1:] or present]
    spdreg.show_config()
    for pool in threadpoolctl.threadpool_info():
        if pool["internal_api"] == "openblas":
            print(f"OpenBLAS {pool['version']}, kernel {pool['architecture']}")
    print()
    report(itertools.chain.from_iterable(module.rows() for module in modules))


if __name__ == "__main__":
    main()
