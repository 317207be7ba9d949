#!/usr/bin/env bash
# Runs the main job, outside the checkout, from the .deb, a prefix, a wheel and a git URL. It takes the last commit.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/install-packages.sh test
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet . "$work/source"
cd "$work"
main_job() { "$1" simulate --model lco --cells 4 -o fleet.h5 --quiet && "$1" estimate fleet.h5 --model lco -o result.h5 | grep "4 cells"; }

cmake -S source -B build >/dev/null
cmake --build build -j "$(nproc)" >/dev/null
cmake --install build --prefix prefix >/dev/null
cpack --config build/CPackConfig.cmake >/dev/null
rm -rf build
main_job prefix/bin/kalcell
dpkg-deb --field kalcell_*.deb Depends | grep opencl-icd
dpkg-deb --extract kalcell_*.deb unpacked
main_job unpacked/usr/bin/kalcell

/usr/bin/python3 -m venv venv
venv/bin/pip wheel --quiet --no-deps ./source
for origin in "$(echo ./kalcell-*.whl)" "git+file://$work/source"; do
    venv/bin/pip install --quiet "$origin"
    main_job venv/bin/kalcell
    venv/bin/python -c 'import kalcell; print(kalcell.estimate("fleet.h5", "lco"))'
    venv/bin/pip uninstall --quiet --yes kalcell
done
