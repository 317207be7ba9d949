# Bash completion for kalcell. The words come from its help, so they cannot fall behind.
_kalcell() {
    local word=${COMP_WORDS[COMP_CWORD]} words=
    if [ "$COMP_CWORD" = 1 ]; then
        words=$("$1" --help | awk '/^  [a-z]/ { print $1 }')
    elif [ "${COMP_WORDS[COMP_CWORD - 1]}" = --method ]; then
        words=$("$1" methods | awk 'NR > 1 && !NF { exit } NR > 1 { print $1 }')
    elif [ "${COMP_WORDS[COMP_CWORD - 1]}" = --model ]; then
        words=$("$1" models | awk 'NR > 1 { print $1 }' && compgen -f -- "$word")
    elif [[ $word == -* ]]; then
        words=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | sed -n 's/^  \(-o, \)\?\(--[a-z0-9-]*\).*/\2/p')
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}
complete -o default -F _kalcell kalcell
