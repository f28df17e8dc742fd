"""Every command that prints a table, in a real terminal of 80 columns."""

import fcntl
import os
import shutil
import struct
import termios
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout, suppress
from pathlib import Path

import pytest

from cellzoo.cli import layout, main
from cellzoo.cli.output import print_table

WIDTH = 80
LONG = "panasonic-18650pf-fusion-retrained-in-march"

QUICK = [
    "zoo list",
    "zoo list --all --sort join",
    "zoo show panasonic-18650pf-fusion",
    "zoo verify lg-hg2-fusion calce-20r-cnn-lstm",
    "data list",
    "data recipe",
    "data inspect sample",
    "data inspect logs/test-city1.csv",
    "data add mine logs --capacity 5 --simulated --no-dvc",
    "runs",
    "runs tiny",
    f"compare tiny {LONG}",
    "searchers",
    "study",
]
SLOW = [
    "models",
    "models cnn-bilstm",
    "evaluate BUNDLES/fusion --data tiny --details",
    f"zoo publish tiny --name {LONG} --no-datasets",
    "analyse correlations tiny",
    "analyse granger tiny --lags 1",
    "analyse ablation BUNDLES/linear-filtered --data tiny",
    "bench searchers --searcher random --searcher grid --scheduler asha --seeds 2 --processes 1",
]
WITH_RAY = [
    f"search --data tiny --model linear --trials 1 --name {LONG}-2",
    "study study.yaml",
    "demo --trials 1 --out demo",
]
STUDY = f"""
title: How well does a linear model do, when its study has a title that is longer than a line?
searches:
  {LONG}: {{data: tiny, model: linear, trials: 1}}
"""


def read_all(descriptor):
    chunks = []
    with suppress(OSError):  # The terminal was closed.
        while chunk := os.read(descriptor, 65536):
            chunks.append(chunk)
    return b"".join(chunks).decode()


@pytest.fixture
def terminal(monkeypatch):
    """Call a function in a terminal. Returns its lines, and the columns that it meant to print."""
    monkeypatch.delenv("COLUMNS", raising=False)
    columns, render = [], layout.render
    monkeypatch.setattr(layout, "render", lambda c, *rest: columns.extend(c) or render(c, *rest))

    def run(function):
        screen, program = os.openpty()
        fcntl.ioctl(program, termios.TIOCSWINSZ, struct.pack("4H", 24, WIDTH, 0, 0))
        with ThreadPoolExecutor() as pool:
            shown = pool.submit(read_all, screen)
            with os.fdopen(program, "w", encoding="utf-8") as stream, redirect_stdout(stream):
                function()
        os.close(screen)
        return shown.result().splitlines(), columns

    return run


def broken_words(lines, columns):
    """The words of the columns that are not whole on the screen, which cuts lines at its edge."""
    on_screen = [line[at : at + WIDTH] for line in lines for at in range(0, len(line), WIDTH)]
    whole = {word.rstrip(",:") for line in on_screen for word in line.split()}
    words = (word for c in columns for text in (c.header, *c.cells) for word in text.split())
    return [word for word in words if word.rstrip(",:") not in whole]


@pytest.mark.parametrize(
    "command",
    [
        *QUICK,
        *(pytest.param(command, marks=pytest.mark.slow) for command in SLOW),
        *(pytest.param(command, marks=pytest.mark.ray) for command in WITH_RAY),
    ],
)
def test_no_name_or_number_is_broken(command, terminal, stored, bundles, traces):
    shutil.copytree(stored.runs / "tiny", stored.runs / LONG)
    record = stored.runs / LONG / "run.json"
    record.write_text(record.read_text().replace('"name": "tiny"', f'"name": "{LONG}"', 1))
    if "logs" in command:
        Path("logs").mkdir()
        for name in ("train-mixed1", "val-mixed1", "test-city1"):
            traces.loc[f"25degC/{name}"].to_csv(f"logs/{name}.csv", index=False)
    Path("study.yaml").write_text(STUDY)

    def run():
        with pytest.raises(SystemExit) as stop:
            main(command.replace("BUNDLES", str(bundles)).split())
        assert not stop.value.code

    lines, columns = terminal(run)
    assert columns and broken_words(lines, columns) == []
    # A path, or a command to copy, must stay on one line.
    to_copy = (str(stored.root), "cellzoo ")
    assert [line for line in lines if len(line) > WIDTH and not any(map(line.count, to_copy))] == []


def test_optional_columns_go_first_and_are_named(terminal):
    header = ["name", "a" * 20, "b" * 20, "c" * 20]
    optional = [header[2], header[1]]
    lines, _ = terminal(lambda: print_table(header, [["n" * 30, 1, 2, 3]], optional=optional))
    assert lines[2].split() == ["n" * 30, "1", "3"] and header[2] in " ".join(lines[3:])


@pytest.mark.parametrize("name", ["電池" * 15, "n" * 79, "a name with spaces " * 3])
def test_nothing_is_lost_beside_a_long_name(terminal, name):
    row = [name.strip(), *(1234567.891 * n for n in range(1, 9)), "some words " * 20]
    lines, columns = terminal(lambda: print_table([f"h{n}" for n in range(10)], [row]))
    assert len({column.header for column in columns}) == 10 and not broken_words(lines, columns)
    assert max(map(layout.cell_len, lines)) <= WIDTH and name.strip() in "\n".join(lines)
