#!/usr/bin/env bash
# Builds kalcell, installs its peers from PyPI into build/peers, and races them. The plot goes to build/peers.png.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/install-packages.sh test
cmake -S . -B build -DKALCELL_BENCH=ON >/dev/null
cmake --build build -j "$(nproc)" >/dev/null
[ -x build/peers/bin/pip ] || /usr/bin/python3 -m venv build/peers
build/peers/bin/pip install --quiet dynamax numba filterpy h5py matplotlib
OMP_WAIT_POLICY=passive build/peers/bin/python -B bench/peers.py
