"""Messages name the options for reading as Python does. Those of the jobs are named by their flags, and changed here."""

import re

from kalcell._structs import STRUCTS, settable

ARGUMENTS = {name for struct in STRUCTS.values() for name in settable(struct)} | {"keep_going"}
RENAMED = {"set": "settings", "settings": "settings_file", "sweep": "sweeps", "search": "searches", "fault": "faults"}
FLAG = re.compile(r"(?<![\w/.-])(?:--([a-z][a-z0-9-]*)|-o\b)")
COMPILERS_WORDS = "The compiler said:"


def _argument(flag: re.Match[str]) -> str:
    name = (flag[1] or "output").replace("-", "_")
    with_unit = sorted((known for known in ARGUMENTS if known.startswith(name + "_")), key=len)
    units = [known for known in with_unit if known[len(name) + 1 :] in ("ah", "s", "mib", "soh", "c", "per_cycle")]
    if name in RENAMED or name in ARGUMENTS or units:
        return RENAMED.get(name) or (name if name in ARGUMENTS else units[0])
    return flag[1]  # a disturbance is a key of `disturbances`, under its flag's name


def in_pythons_words(message: str) -> str:
    ours, mark, theirs = message.partition(COMPILERS_WORDS)
    return re.sub(r"'kalcell (\w+)'", r"kalcell.\1()", FLAG.sub(_argument, ours)) + mark + theirs
