"""The fixed cost of a search: one tiny trial, against importing torch, Lightning and Tune.

Both are whole processes. They take turns, after one turn that warms the disk's cache.
"""

import argparse
import json
import statistics
import tempfile
from pathlib import Path

from processes import timed

from cellzoo.workspace import Workspace

IMPORTS = ("-c", "import torch, lightning.pytorch, ray.tune")
TINY = ("--data=sample", "--model=lstm", "--trials=1", "--set=epochs=1", "--set=window=5")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        root = Workspace.create(Path(folder)).root
        search = ("-m", "cellzoo", "-w", root, "search", *TINY, "--set=stride=50")
        turns = [(timed(*IMPORTS)[1], timed(*search)[1]) for _ in range(options.repeats + 1)][1:]
    imports_s, search_s = map(statistics.median, zip(*turns, strict=True))
    result = {
        "imports_s": round(imports_s, 2),
        "tiny_search_s": round(search_s, 2),
        "search_over_imports": round(search_s / imports_s, 2),
        "turns": [[round(seconds, 2) for seconds in turn] for turn in turns],
    }
    print(json.dumps(result, indent=1))


if __name__ == "__main__":
    main()
