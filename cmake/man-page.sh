#!/usr/bin/env bash
# Prints the man page, from the command's own help: man-page.sh PROGRAM
set -euo pipefail
verbatim() { echo .nf && sed -e 's/\\/\\e/g; s/-/\\-/g; s/^/\\\&/' && echo .fi; }
printf '.TH KALCELL 1 "" "%s"\n.SH NAME\nkalcell \\- estimate the state of many battery cells\n.SH DESCRIPTION\n' "$("$1" --version)"
"$1" --help | verbatim
for command in $("$1" --help | awk '/^  [a-z]/ { print $1 }'); do
    echo ".SH ${command^^}"
    "$1" "$command" --help | verbatim
done
printf '.SH EXIT STATUS\n0 when done, 2 for bad usage or input, 130 when interrupted, and 1 for anything else.\n'
cat <<'END'
.SH ENVIRONMENT
.TP
.B KALCELL_CACHE
The folder of built kernels (default: ~/.cache/kalcell). Empty for none.
.TP
.B TMPDIR
The folder of scratch files (default: /var/tmp).
.SH SEE ALSO
The manual, in share/doc/kalcell under the prefix that kalcell was installed to.
END
