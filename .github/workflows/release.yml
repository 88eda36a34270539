# Build the sdist and the five wheels, and test each wheel on its own kind of machine.
# The files end up as the artifacts of the run; publishing them is a step of its own.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

env:
  GO_VERSION: "1.26"

jobs:
  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - run: pipx run build --sdist
      - uses: actions/upload-artifact@v6
        with:
          name: sdist
          path: dist/*.tar.gz

  wheels:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, platform: manylinux_x86_64 }
          - { runner: ubuntu-24.04-arm, platform: manylinux_aarch64 }
          - { runner: macos-15-intel, platform: macosx_x86_64 }
          - { runner: macos-15, platform: macosx_arm64 }
          - { runner: windows-2022, platform: win_amd64 }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-go@v6
        with:
          go-version: ${{ env.GO_VERSION }}
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Lend Go to the manylinux container
        if: runner.os == 'Linux'
        run: |
          echo "CIBW_CONTAINER_ENGINE=docker; create_args: --volume $(go env GOROOT):/opt/go:ro" >>"$GITHUB_ENV"
      - run: python -m pip install "cibuildwheel>=3,<5"
      # The settings are in pyproject.toml. One Python is enough, as the wheel serves them all.
      - run: python -m cibuildwheel --only cp311-${{ matrix.platform }}
      - uses: actions/upload-artifact@v6
        with:
          name: wheel-${{ matrix.platform }}
          path: wheelhouse/*.whl
