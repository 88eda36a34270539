#!/usr/bin/env bash
# Build, install and use spdreg in folders with awkward names.
source tools/common.sh
need pkg-config "Debian's pkg-config"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python=$("$PYTHON" -c "import sys; print(sys.executable)")

for name in "spdreg (1)" "o'brien" "a,b"; do
    echo "== $name"
    folder=$work/$name
    mkdir "$folder"
    git ls-files -z | tar -c --null -T - | tar -x -C "$folder"
    (
        cd "$folder"
        unset MAKEFLAGS PYTHON PYTHONPATH
        make --silent demo BOOTSTRAP_PYTHON="$python" | tail -n 1
        make --silent install PREFIX="$folder/my prefix"
        PKG_CONFIG_PATH="$folder/my prefix/lib/pkgconfig" pkg-config --cflags --libs spdreg |
            xargs cc examples/c/mean.c -o mean -lm
        ./mean | tail -n 1
        "$python" -m pip install --quiet --no-deps --target installed .
        PYTHONPATH=installed .venv/bin/python -c "import spdreg; spdreg.show_config()" | grep -F "$name/installed"
    )
done
