#!/bin/sh
# Run all tests on other Pythons, each in a new environment with the newest NumPy and SciPy.
#     tools/pythons.sh 3.12 3.13
set -eu
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

for version; do
    python=python$version
    if ! "$python" -c '' 2>/dev/null; then
        python=$(pyenv prefix "$version")/bin/python
    fi
    mkdir "$work/$version"
    git ls-files -co --exclude-standard | tar cf - -T - | tar xf - -C "$work/$version"
    make -C "$work/$version" test PYTHON="$python" VENV=.venv
    "$work/$version/.venv/bin/python" -c 'import platform, numpy, scipy
print("passed: Python", platform.python_version(), "NumPy", numpy.__version__, "SciPy", scipy.__version__)'
done
