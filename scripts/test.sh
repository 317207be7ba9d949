#!/usr/bin/env bash
# Installs what is missing, builds, and runs the tests: all of them, then the host's again under the sanitizers.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/install-packages.sh test
cmake -S . -B build -DKALCELL_TESTS=ON -DKALCELL_BENCH=ON -DKALCELL_WERROR=ON >/dev/null
cmake --build build -j "$(nproc)" >/dev/null
pytest=(/usr/bin/python3 -B -m pytest -q -rs -p no:cacheprovider -n "$(nproc)")
build/unit_tests
"${pytest[@]}" tests/command
[ -x build/python/bin/pip ] || /usr/bin/python3 -m venv build/python
build/python/bin/pip install --quiet pytest pandas pyarrow polars duckdb matplotlib pybamm dask
PYTHONPATH=python KALCELL_LIBRARY=$PWD/build/libkalcell.so build/python/bin/python -B -m pytest -q -p no:cacheprovider tests/python

cmake -S . -B build-sanitized -DKALCELL_TESTS=ON -DKALCELL_SANITIZE=ON -DCMAKE_BUILD_TYPE=Debug >/dev/null
cmake --build build-sanitized -j "$(nproc)" >/dev/null
# LLVM, inside PoCL, sets a signal stack of its own, which AddressSanitizer would try to free.
export ASAN_OPTIONS=use_sigaltstack=0 LSAN_OPTIONS="suppressions=$PWD/tests/leaks.supp:print_suppressions=0"
build-sanitized/unit_tests
KALCELL=build-sanitized/kalcell "${pytest[@]}" tests/command \
    -k "not (test_methods or test_devices or test_manual or test_accuracy or real or planted or cannot_be_known) or narx_learns or any_storage"
