#!/usr/bin/env bash
# Lint the release workflow and the shell scripts.
source tools/common.sh
conda_forge linters actionlint shellcheck
PATH=$TOOLS/linters/bin:$PATH
actionlint .github/workflows/*.yml
shellcheck -x tools/*.sh capi/packaging/install.sh .ci/run
