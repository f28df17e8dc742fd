"""Old names lead to the very same things, in whatever order they are imported."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import cellzoo
from cellzoo.moved import MODULES


def test_old_and_new_paths_give_the_same_objects_in_a_fresh_process():
    code = """
import cellzoo.search.comparison.compare
from cellzoo.search.comparison import compare as old_compare
from cellzoo.runs.comparison import compare
assert callable(compare) and old_compare is compare

from cellzoo.models.estimators import fusion
import cellzoo.models.legacy.fusion_v1.estimator as present
assert fusion is present and present.__spec__.name == present.__name__

from cellzoo.evaluation.scenarios import cases_of
from cellzoo.data.scenarios import make_cases
assert cases_of is make_cases and cellzoo.search.record.Run is cellzoo.runs.record.Run

import sys
assert not {"torch", "ray"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("code", "new"),
    [
        ("import cellzoo.data.store", "data.stored.store"),
        ("from cellzoo.data import pieces", "data.labels.traces"),
        ("from cellzoo.data.labels import label_log", "data.labels.soc.label_log"),
        ("from cellzoo.storage import sha256_of", "storage.hash_file"),
        (
            "from cellzoo.study.fixed import Setting; Setting.of_variant",
            "study.fixed.Setting.from_variant",
        ),
    ],
)
def test_an_old_name_shows_its_user_the_new_one(code, new):
    done = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)
    assert done.stderr.startswith("<string>:1: DeprecationWarning: cellzoo.")
    assert f" is now cellzoo.{new}." in done.stderr


def test_our_own_code_uses_no_old_path():
    old = re.compile(rf"cellzoo\.({'|'.join(map(re.escape, MODULES))})\b")
    sources = Path(cellzoo.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if old.search(path.read_text())] == []
