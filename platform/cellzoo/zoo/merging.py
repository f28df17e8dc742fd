"""Git merge drivers for the index and the leaderboard, to which every clone adds.

`.gitattributes` names them, and each clone that changes its zoo registers them. Git runs
`python -m cellzoo.zoo.merging index|leaderboard BASE OURS THEIRS`, and reads the result from OURS.
"""

import shlex
import sys
from contextlib import suppress
from pathlib import Path

from cellzoo.errors import CellzooError
from cellzoo.storage import add_lines, parse_record, write_atomically, write_record
from cellzoo.workspace import MERGE_RULES, Workspace
from cellzoo.zoo import cards
from cellzoo.zoo.entry import Entry
from cellzoo.zoo.index import INDEX_FILE, Index

# Where a driver declines or cannot start, Git's merge of lines takes over.
_FALLBACKS = {"index": "-L ours -L base -L theirs", "leaderboard": "--union"}


def register_drivers(workspace: Workspace) -> None:
    add_lines(workspace.root / ".gitattributes", MERGE_RULES)
    python = shlex.quote(Path(sys.executable).as_posix()).replace("%", "%%")
    with suppress(CellzooError):  # DVC also works without Git.
        settings = workspace.git("config", "--local", "--list").splitlines()
        for name, fallback in _FALLBACKS.items():
            key = f"merge.cellzoo-{name}.driver"
            command = (
                f"{python} -P -m cellzoo.zoo.merging {name} %O %A %B "
                f"|| git merge-file {fallback} %A %O %B"
            )
            if f"{key}={command}" not in settings:
                workspace.git("config", "--local", key, command)


def changed_entries(base: Index, ours: Index, theirs: Index) -> list[Entry]:
    """Both sides' entries, but for those that one left as they were and the other did not."""
    return [
        entry
        for side, other in [(ours, theirs), (theirs, ours)]
        for entry in side.models
        if entry not in base.models or entry in other.models
    ]


def _read_side(path: Path) -> Index:
    content = path.read_bytes()
    return parse_record(content, Index, INDEX_FILE) if content.strip() else Index()


def _run_driver(kind: str, base: Path, ours: Path, theirs: Path) -> int:
    # A driver sees one file only. Git merges the index first, which leaves the page for the other.
    page = Path(Workspace(Path.cwd()).git("rev-parse", "--git-path", "cellzoo-leaderboard").strip())
    if kind == "leaderboard":
        if not page.exists():
            return 1
        ours.write_bytes(page.read_bytes())
        page.unlink()
        return 0
    page.unlink(missing_ok=True)
    try:
        index = Index().merged(changed_entries(*map(_read_side, (base, ours, theirs))))
    except CellzooError as error:
        print(f"cellzoo: {error.cause} {Index.merge_advice}", file=sys.stderr)
        return 1
    write_atomically(page, cards.leaderboard(index.without_retired()))
    write_record(ours, index)
    return 0


if __name__ == "__main__":
    sys.exit(_run_driver(sys.argv[1], *map(Path, sys.argv[2:])))
