"""Oversized input exits 2 before Ray starts, in a process whose memory is capped."""

import json
import subprocess
import sys

import pytest

pytest.importorskip("resource")

LSTM = ["--data", "sample", "--model", "lstm"]
ALIASES = "".join(f"  a{n}: &a{n} [{f'*a{n - 1},' * 9}]\n" for n in range(1, 12))
FILES = {
    "alias.yaml": "data: sample\nspace:\n  a0: &a0 [x]\n" + ALIASES,
    "deep.yaml": "data: " + "[" * 5000 + "]" * 5000,
    "long.yaml": "data: sample\n" + "# a comment\n" * 100_000,
    "levels.yaml": "data: sample\nmodel: lstm\nsearcher: {name: grid, levels: 10000000000}",
    "starts.yaml": "data: sample\nstart: [" + "{}," * 5000 + "]",
}


def setting(*words):
    return [*LSTM, *(part for word in words for part in ("--set", word))]


CASES = [
    (["alias.yaml"], "aliases expand"),
    (["deep.yaml"], "levels deep"),
    (["long.yaml"], "256 KiB"),
    (["levels.yaml"], "at most 100,000"),
    (["starts.yaml"], "at most 1,000"),
    (setting("window=100000000"), "at most 10,000"),
    (setting("window={int: [10, 100000000]}"), "at most 10,000"),
    (setting(f"window={10**400}"), "window cannot be"),
    (setting("window=" + "[" * 5000), "levels deep"),
    (setting(f"window={{choice: {list(range(1, 2000))}}}"), "limit is 1,000"),
    (setting("hidden_size=1000000"), "at most 2,048"),
    (setting("hidden_size_2=1000000"), "at most 2,048"),
    (setting("layers=100000"), "at most 100"),
    (setting("epochs=1000000000"), "at most 100,000"),
    (setting("hidden_size=2000", "layers=100"), "would not fit in memory"),
    (setting("window=10000", "batch_size=100000"), "would not fit in memory"),
    (["--data", "sample", "--set", "steps=100000000000"], "at most 10,000,000"),
    ([*LSTM, "--trials", "1000000000"], "at most 1,000,000"),
    ([*LSTM, "--workers", "1000000000"], "at most 10,000"),
]

SCRIPT = """
import contextlib, io, json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**30, 3 * 2**30))
import ray
from cellzoo.cli import main

ray.init = lambda *arguments, **options: sys.exit("Ray was started")
outcomes = []
for arguments in json.load(sys.stdin):
    with contextlib.redirect_stderr(io.StringIO()) as said:
        try:
            main(["search", *arguments])
        except SystemExit as stop:
            outcomes.append((stop.code, said.getvalue()))
print(json.dumps(outcomes))
"""


@pytest.mark.slow
def test_oversized_input_is_refused_with_its_limit(workspace):
    for name, text in FILES.items():
        (workspace.root / name).write_text(text)
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        input=json.dumps([arguments for arguments, _ in CASES]),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    for (_, expected), (code, said) in zip(CASES, json.loads(done.stdout), strict=True):
        assert code == 2 and expected in said and len(said) < 500, said
    assert not list(workspace.runs.glob("*"))
