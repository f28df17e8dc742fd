"""Where a result came from, beside its spec: the Git commits and the machine."""

import json
import platform
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

from cellzoo.errors import CellzooError
from cellzoo.workspace import Workspace


def find_commits(workspace: Workspace) -> dict[str, str]:
    """Those of the `workspace` and of `cellzoo`, if known. `-dirty` marks uncommitted changes."""
    checkout = Path(__file__).resolve().parents[3]
    is_checkout = (checkout / "platform" / "cellzoo").is_dir()
    found = {
        "workspace": _describe_head(workspace),
        "cellzoo": _describe_head(Workspace(checkout)) if is_checkout else _installed_commit(),
    }
    return {name: commit for name, commit in found.items() if commit}


def _describe_head(repository: Workspace) -> str:
    with suppress(CellzooError):  # There may be no commit yet, or no Git.
        return repository.git(
            "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"
        ).strip()
    return ""


def _installed_commit() -> str:
    """pip notes the commit of a package that it installs from a Git URL."""
    origin = next((each.read_text("direct_url.json") for each in distributions(name="cellzoo")), "")
    return str(json.loads(origin or "{}").get("vcs_info", {}).get("commit_id", ""))


@cache
def describe_machine(uses_gpu: bool = False) -> str:
    """What decides how training rounds its sums. It does not name the host."""
    import torch

    processor = platform.processor()
    with suppress(OSError):
        named = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
        processor = named[1] if named else processor
    parts = [processor, torch.backends.cpu.get_cpu_capability(), platform.system()]
    if uses_gpu and torch.cuda.is_available():
        parts.append(torch.cuda.get_device_name())
    return ", ".join(filter(None, parts))
