"""The reader's folders depend on one another in one direction only."""

import re
from graphlib import TopologicalSorter

from support import ROOT

LAYERS = ["base", "sources", "plan", "fleet"]


def test_no_files_of_the_reader_include_each_other_in_a_circle():
    needs = {}
    for layer in LAYERS[1:]:
        for path in (ROOT / "src" / layer).rglob("*.[ch]"):
            module = str(path.relative_to(ROOT / "src").with_suffix(""))
            included = set(re.findall(r'#include "([\w/]+)\.h"', path.read_text())) - {module}
            needs.setdefault(module, set()).update(included)
            assert {name.split("/")[0] for name in included} <= set(LAYERS[: LAYERS.index(layer) + 1]), path
    assert len(needs) > 50
    TopologicalSorter(needs).prepare()
