#!/usr/bin/env bash
# Run Python in an environment of its own that has conda-forge's PyTorch for the processor.
# Usage: with-torch.sh ARGUMENT...
source tools/common.sh
conda_forge torch python=3.11 pytorch-cpu "pip>=25.1"
"$TOOLS/torch/bin/python" -m pip install --quiet --root-user-action ignore --group torch-test
PYTHONPATH=$PWD/python exec "$TOOLS/torch/bin/python" "$@"
