#!/bin/sh
# Run the tests on a copy built with AddressSanitizer and UndefinedBehaviorSanitizer (Linux, GCC).
#     tools/sanitize.sh PYTHON [PYTEST ARGUMENTS]
set -eu
python=$("$1" -c 'import sys; print(sys.executable)')
shift
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cd "$(dirname "$0")/.."
tar cf - --exclude='*.so' pydnet data docs examples tests tools LICENSE README.md setup.py \
    CONTRIBUTING.md CITATION.cff pyproject.toml | tar xf - -C "$copy"
cd "$copy"

flags='-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all'
# Python's own flags include -fwrapv, which would hide signed overflow.
CC=gcc CFLAGS="$flags -g -fno-omit-frame-pointer -fno-wrapv" LDFLAGS="$flags" \
    "$python" setup.py -q build_ext --inplace

# The interpreter is not built with the sanitizer, and keeps memory until it exits. The C++ library
# has to be there from the start for exceptions in Matplotlib and SciPy to pass.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1
export LD_PRELOAD ASAN_OPTIONS PYTHONMALLOC=malloc PYTHONPATH="$copy" UBSAN_OPTIONS=print_stacktrace=1
"$python" -m pytest -q -n auto --dist worksteal --capture=sys "$@"
