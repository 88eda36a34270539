"""Redraw the manual's pictures in docs/img, from the examples and from `make reproduce`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).absolute().parents[2]
# Each picture's name in the manual, and the example that draws it.
EXAMPLES = {"headline": "tour"} | {
    name: name
    for name in (
        "custom_regulariser",
        "dask_mean",
        "eeg_pyriemann",
        "kernel_learning",
        "metric_learning",
        "portfolio",
        "qda_few_rows",
        "robust_scatter",
        "tensor_field",
    )
}


def publish(image, name):
    """Store a picture with a palette, which takes a third of the space."""
    image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        ROOT / f"docs/img/{name}.png", optimize=True
    )


def main():
    roots = ROOT / "build/reproduce/roots.png"
    if not roots.is_file():
        sys.exit("run `make reproduce` first")
    both = Image.open(roots)  # the upper row counts iterations, which no machine changes
    publish(both.crop((0, 0, both.width, int(0.52 * both.height))), "roots")
    with tempfile.TemporaryDirectory() as folder:
        for name, example in EXAMPLES.items():
            subprocess.run([sys.executable, ROOT / f"examples/{example}.py", folder], check=True)
            publish(Image.open(Path(folder) / f"{example}.png"), name)


if __name__ == "__main__":
    main()
