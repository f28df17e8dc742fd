"""Old names lead to the very same things, in whatever order they are imported."""

import re
import subprocess
import sys
from pathlib import Path

import cellzoo
from cellzoo.moved import MODULES


def test_old_and_new_paths_give_the_same_objects_in_a_fresh_process():
    code = """
import cellzoo.search.comparison.compare
from cellzoo.search.comparison import compare as old_compare
from cellzoo.runs.comparison import compare
assert callable(compare) and old_compare is compare

from cellzoo.models.estimators import fusion
import cellzoo.models.fusion.v1.estimator as present
assert fusion is present and present.__spec__.name == present.__name__

from cellzoo.evaluation.scenarios import cases_of
from cellzoo.data.scenarios import make_cases
assert cases_of is make_cases and cellzoo.search.record.Run is cellzoo.runs.record.Run

import sys
assert not {"torch", "ray"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_our_own_code_uses_no_old_path():
    old = re.compile(rf"cellzoo\.({'|'.join(map(re.escape, MODULES))})\b")
    sources = Path(cellzoo.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if old.search(path.read_text())] == []
