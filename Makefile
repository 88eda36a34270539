# Each target sets up what it needs. Go and a C compiler must be on PATH.
# To use an environment of your own as it is: make test PYTHON=/path/to/python
GO ?= go
VENV ?= .venv
PREFIX ?= /usr/local
BOOTSTRAP_PYTHON ?= python3
GOLANGCI_VERSION := v2.15.0
GOLANGCI_LINT ?= build/tools/$(GOLANGCI_VERSION)/golangci-lint

ifeq ($(origin PYTHON),command line)
needs =
else
PYTHON := $(VENV)/bin/python
needs = $(VENV)/.has-$(1)
endif
RUN := PYTHONPATH="$$PWD/python" $(PYTHON)
# These two variables would hold OpenBLAS, and so the peers, below their real speed.
TIME := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(RUN)

VERSION := $(shell sed -n 's/.*define SPDREG_VERSION "\(.*\)"/\1/p' include/spdreg.h)
NATIVE := python/spdreg/_native
GENERATOR := gocore/internal/kernel/gen

# setup.py links with the same flags.
ifeq ($(OS),Windows_NT)
LIBRARY := libspdreg.dll
SONAME := $(LIBRARY)
LINK := -static-libgcc -Wl,--export-all-symbols -Wl,--version-script=exports.map
else ifeq ($(shell uname -s),Darwin)
LIBRARY := libspdreg.dylib
SONAME := libspdreg.1.dylib
LINK := -Wl,-install_name,@rpath/$(SONAME),-exported_symbol,_spdreg_*
else
LIBRARY := libspdreg.so
SONAME := libspdreg.so.1
LINK := -Wl,-soname,$(SONAME),--version-script=exports.map
endif

.PHONY: help setup library lib demo test test-go test-python test-race test-arm64 test-neon test-pyriemann neon-model test-wheel cross \
	lint bench bench-cluster quality reproduce docs fuzz generate install wheel clean \
	wheels test-torch bench-torch test-wheel-linux test-wheel-windows test-wheel-arm64 test-folders lint-release

help: ## list the targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "%-19s %s\n", $$1, $$2}'

$(VENV)/bin/python:
	$(BOOTSTRAP_PYTHON) -m venv $(VENV)

# One stamp for each dependency group of pyproject.toml.
$(VENV)/.has-%: pyproject.toml | $(VENV)/bin/python
	$(PYTHON) -m pip install --quiet "pip>=25.1"
	$(PYTHON) -m pip install --quiet --group $*
	@# skfolio requires cvxpy-base, which would overwrite the files of cvxpy.
	$(if $(filter dev lint test,$*),$(PYTHON) -m pip install --quiet --no-deps skfolio)
	@$(PYTHON) -c "import os, sysconfig; print(os.path.abspath('python'), file=open(sysconfig.get_path('purelib') + '/spdreg.pth', 'w'))"
	@touch $@ $(if $(filter dev,$*),$(addprefix $(VENV)/.has-,demo test lint docs release))

setup: $(call needs,dev) $(GOLANGCI_LINT) ## install every development tool

library:
	@command -v $(GO) >/dev/null || { echo "spdreg needs Go 1.24 or later on PATH" >&2; exit 1; }
	@command -v $$($(GO) env CC | cut -d' ' -f1) >/dev/null || { echo "spdreg needs a C compiler (gcc or clang) on PATH, or named by CC" >&2; exit 1; }
	@$(GO) generate ./capi
	CGO_ENABLED=1 $(GO) build -buildvcs=false -buildmode=c-shared -ldflags="-w -extldflags '$(LINK)'" -o build/$(LIBRARY) ./capi

lib: library ## build the library in place, for PYTHONPATH=python
	@rm -rf $(NATIVE) && mkdir -p $(NATIVE) && cp -R include/. build/$(LIBRARY) $(NATIVE)

demo: lib $(call needs,demo) ## run the demo
	$(RUN) examples/demo.py

test: test-go test-python ## run the tests

test-go:
	$(GO) test ./...

# The idle threads of OpenBLAS would spin.
test-python: lib $(call needs,test)
	OPENBLAS_NUM_THREADS=1 $(RUN) -m pytest -q

# The two packages left out start no threads, and are slow under the detector.
test-race: ## run the Go tests under the race detector
	$(GO) test -race -short $$($(GO) list ./... | grep -v -e /gauge -e /kernel)

test-arm64: ## run gocore's tests for arm64 (needs qemu-user)
	GOARCH=arm64 CGO_ENABLED=0 $(GO) test -short -timeout 30m -exec qemu-aarch64 ./gocore/...

test-neon: ## test each NEON kernel against its twin (needs qemu-user)
	GOARCH=arm64 CGO_ENABLED=0 $(GO) test -exec qemu-aarch64 -run 'Twin|Limits|Gonum' ./gocore/internal/kernel

# The import makes a missing PyTorch a failure, and not a skip.
test-torch: lib ## test spdreg.torch, on conda-forge's PyTorch (needs micromamba)
	bash tools/with-torch.sh -c "import sys, pytest, torch; sys.exit(pytest.main(['-q', 'python/tests/gradients/test_torch.py']))"

test-pyriemann: lib $(call needs,test) ## test the patch on earlier releases of pyRiemann
	for release in 0.10 0.11; do \
		$(PYTHON) -m pip install --quiet --no-deps --upgrade --target build/pyriemann-$$release pyriemann==$$release && \
		PYTHONPATH="$$PWD/python:$$PWD/build/pyriemann-$$release" $(PYTHON) -m pytest -q \
			python/tests/patch/test_patch.py python/tests/patch/test_patch_estimators.py || exit 1; done

neon-model: ## check the NEON encodings, and model the main loops' speed (needs llvm-19)
	GOOS=linux GOARCH=arm64 CGO_ENABLED=0 $(GO) test -c -o build/kernel-arm64.test ./gocore/internal/kernel
	PATH="/usr/lib/llvm-19/bin:$$PATH" $(BOOTSTRAP_PYTHON) benchmarks/neon_model.py build/kernel-arm64.test

cross: ## check that gocore compiles for other systems
	for target in linux/arm64 darwin/arm64 windows/amd64; do \
		GOOS=$${target%/*} GOARCH=$${target#*/} CGO_ENABLED=0 $(GO) build ./gocore/... || exit 1; done

build/tools/%/golangci-lint:
	GOBIN="$$PWD/$(@D)" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

lint: $(GOLANGCI_LINT) $(call needs,lint) ## run the linters and the type checker
	$(GOLANGCI_LINT) run ./...
	cd $(GENERATOR) && "$(abspath $(GOLANGCI_LINT))" run ./...
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy

bench: lib $(call needs,test) ## measure the speed against the peers
	$(TIME) benchmarks/run.py
	$(TIME) benchmarks/shapes.py
	$(TIME) benchmarks/every_name.py

bench-torch: lib ## measure spdreg.torch against its peers (needs micromamba)
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE bash tools/with-torch.sh benchmarks/run.py torch

bench-cluster: lib $(call needs,test) ## measure spdreg.distributed on a local cluster
	$(RUN) benchmarks/cluster.py

quality: lib $(call needs,test) ## measure the estimators on real data (needs SPDREG_DATA)
	$(RUN) benchmarks/quality.py

reproduce: lib $(call needs,test) ## repeat the paper's experiments
	$(TIME) benchmarks/reproduce/run.py

docs: lib $(call needs,docs) ## build the manual in site/
	$(RUN) -m mkdocs build --strict

fuzz: ## fuzz the decoder of models for ten minutes
	$(GO) test -run '^$$' -fuzz FuzzDecode -fuzztime 10m ./gocore/model

generate: ## regenerate the assembly kernels and the C shims
	$(GO) generate ./gocore/internal/kernel ./capi

export PREFIX DESTDIR
install: library ## install the C library, headers, pkg-config and CMake files under PREFIX
	sh capi/packaging/install.sh $(LIBRARY) $(SONAME) $(VERSION)

wheel: $(call needs,release) ## build an sdist and, from it, a wheel in dist/
	rm -rf dist build/wheel
	$(PYTHON) -m build --outdir build/wheel
	mkdir dist && cp build/wheel/*.tar.gz dist
ifeq ($(LIBRARY),libspdreg.so)
	PATH="$(abspath $(dir $(PYTHON))):$$PATH" $(PYTHON) -m auditwheel repair --wheel-dir dist build/wheel/*.whl
else
	cp build/wheel/*.whl dist
endif

test-wheel: wheel ## run the demo on the wheel, in a new environment with no Go
	rm -rf build/clean && $(PYTHON) -m venv build/clean
	build/clean/bin/python -m pip install --quiet "$$(ls dist/*.whl)[sklearn]"
	cd build/clean && env -i bin/python ../../examples/demo.py

# These need x86-64 Linux, and install their compilers and Pythons into build/tools.
wheels: $(call needs,release) ## cross-compile the wheels of all five platforms, or of PLATFORMS
	PYTHON=$(PYTHON) bash tools/wheels.sh $(PLATFORMS)

test-wheel-linux: $(call needs,release) ## test the x86-64 wheel in dist/ in a new environment
	PYTHON=$(PYTHON) bash tools/test-wheel-linux.sh

test-wheel-windows: $(call needs,release) ## test the Windows wheel in dist/ under wine
	PYTHON=$(PYTHON) bash tools/test-wheel-windows.sh

test-wheel-arm64: $(call needs,release) ## test the arm64 wheel in dist/ under qemu
	PYTHON=$(PYTHON) bash tools/test-wheel-arm64.sh

test-folders: $(call needs,release) ## build and install in folders with awkward names
	PYTHON=$(PYTHON) bash tools/test-folders.sh

lint-release: ## lint the release workflow and the shell scripts
	bash tools/lint-release.sh

clean: ## remove what was built, but for the environment
	rm -rf build dist site $(NATIVE) python/*.egg-info
