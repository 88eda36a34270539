# shellcheck shell=bash
# What the scripts of this folder share. The Makefile runs them from the repository's root.
set -euo pipefail

PYTHON=${PYTHON:-python3}
TOOLS=${TOOLS:-$PWD/build/tools}

fail() {
    echo "$*" >&2
    exit 1
}

# need PROGRAM WHERE: stop unless the program is on PATH.
need() {
    command -v "$1" >/dev/null || fail "this needs $1 on PATH; install $2"
}

# conda_forge NAME ARGUMENT...: install packages into $TOOLS/NAME, unless they are there.
conda_forge() {
    local folder=$TOOLS/$1
    shift
    if [[ $(cat "$folder/.holds" 2>/dev/null) != "$*" ]]; then
        need micromamba "it, as it fetches compilers and Pythons from conda-forge"
        rm -rf "$folder"
        micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$@"
        echo "$*" >"$folder/.holds"
    fi
}

# install_for PLATFORM FOLDER ARGUMENT...: pip install for Python 3.11 on another platform.
install_for() {
    "$PYTHON" -m pip install --quiet --no-compile --only-binary :all: --python-version 3.11 \
        --platform "$1" --target "$2" "${@:3}"
}

# one_wheel PATTERN: print the path of the wheel in dist/ whose platform matches.
one_wheel() {
    compgen -G "dist/spdreg-*$1*.whl" | head -n 1 || fail "dist/ has no wheel for $1; run 'make wheels'"
}
