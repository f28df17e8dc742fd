"""Blocks fenced as `sh` run as they stand in a new workspace. `bash` blocks must at least parse."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from cellzoo.cli import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    return re.findall(rf"^```(?:{'|'.join(languages)})\n(.*?)^```", page.read_text(), re.M | re.S)


def name(page):
    return page.stem


@pytest.mark.ray
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=name)
def test_commands_run(page, workspace):
    done = subprocess.run(
        ["bash", "-euxo", "pipefail", "-c", "\n".join(blocks(page, "sh"))],
        env={**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_commands_and_flags_exist(page):
    text = "\n".join(blocks(page, "sh", "bash")).replace("\\\n", " ")
    for line in re.findall(r"(?:^|-- +|&& |\.venv/bin/)cellzoo ([^|&>\n]*)", text, re.M):
        command, words = typer.main.get_command(build_app()), shlex.split(line, comments=True)
        if words[0] in ("-w", "--workspace"):
            words = words[2:]
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        flags = {word.partition("=")[0] for word in words if word.startswith("--")}
        assert flags <= known | {"--help"}, line


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
