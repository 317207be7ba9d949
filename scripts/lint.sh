#!/usr/bin/env bash
# Runs the linters. Run scripts/test.sh first: clang-tidy reads its compile commands.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/install-packages.sh lint
if [ ! -x build/lint/bin/deno ]; then
    /usr/bin/python3 -m venv --system-site-packages build/lint
    build/lint/bin/pip install --quiet ruff==0.6.9 mypy==1.11.2 deno==2.9.8
fi
files() { git ls-files -z --cached --others --exclude-standard "$@"; }
files '*.c' '*.h' '*.cl' | xargs -0 clang-format --dry-run --Werror
files '*.sh' '*.bash' .ci/run | xargs -0 shellcheck --shell=bash
# A page's scripts share one scope, so they are joined as in the page. Debian's eslint is too old to parse them.
mkdir -p build/pages
for page in fleet study model; do
    { echo 'const { document } = globalThis;' && cat data/report/{elements,charts}.js data/report/"$page"*.js; } >"build/pages/$page.js"
done
DENO_NO_UPDATE_CHECK=1 build/lint/bin/deno lint --quiet --no-config --rules-include=no-undef,eqeqeq,no-eval \
    --rules-exclude=no-unused-vars,no-window,no-window-prefix build/pages/*.js
build/lint/bin/ruff check --no-cache .
build/lint/bin/ruff format --no-cache --check .
build/lint/bin/mypy --cache-dir build/mypy --disallow-untyped-defs --ignore-missing-imports bench scripts python examples
# These two folders are compiled only beside a user's file, or an export.
files '*.c' ':!data/firmware' ':!tests/firmware' | xargs -0 -P "$(nproc)" -n 8 clang-tidy -p build --quiet --extra-arg=-Wno-ignored-optimization-argument --extra-arg="-I$PWD" --extra-arg="-I$PWD/include" 2> >(grep -v 'warnings\? generated' >&2)
