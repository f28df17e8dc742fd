"""Race five searchers on real data, five seeds each, and print the table of docs/comparing.md.

    python benchmarks/compare_searchers.py WORKSPACE [--write docs/comparing.md]

The workspace needs the dataset `lg-hg2`. Earlier runs of this comparison in it are replaced.
"""

import argparse
import math
import re
import subprocess
import sys
from pathlib import Path

from cellzoo.runs.comparison import Comparison, compare, open_runs
from cellzoo.runs.comparison.statistics import Median
from cellzoo.workspace import Workspace

SPEC = Path(__file__).resolve().parents[1] / "studies" / "searchers-lg-hg2.yaml"
SEARCHERS = ("mfbo", "gla", "gp", "grid", "random")
BLOCK = re.compile(r"(?s)(?<=<!-- comparison -->\n).*(?=<!-- end of comparison -->)")


def format_median(value: Median) -> str:
    median, low, high = (
        f"{number:#.3g}" if math.isfinite(number) else "never"
        for number in (value.median, value.low, value.high)
    )
    return f"{median} [{low}, {high}]"


def format_table(comparison: Comparison) -> str:
    lines = [
        f"| Searcher | Validation RMSE | Trials | Reached {comparison.target:#.3g} "
        "| CPU-s to it | Searcher's own ms a trial |",
        "|---|---|---|---|---|---|",
    ]
    lines += [
        f"| `{s.label}` | {format_median(s.error)} | {s.spent['trials'].median:.0f} "
        f"| {s.reached} of {len(s.runs)} | {format_median(s.to_target['cpu'])} "
        f"| {1000 * s.overhead_s.median:.1f} |"
        for s in comparison.standings
    ]
    return "\n".join(["", *lines, "", " ".join([comparison.verdict, *comparison.warnings]), "", ""])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--write", type=Path, help="Put the table into this page.")
    parser.add_argument("--seeds", type=int, default=5)
    given, search_options = parser.parse_known_args()
    command = [sys.executable, "-m", "cellzoo", "-w", str(given.workspace), "search", str(SPEC)]
    command += [word for name in SEARCHERS for word in ("--searcher", name)]
    command += ["--seeds", str(given.seeds), "--replace", *search_options]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    table = format_table(compare(open_runs(["searchers"], Workspace(given.workspace.resolve()))))
    print(table)
    if given.write:
        given.write.write_text(BLOCK.sub(lambda _: table, given.write.read_text()))


if __name__ == "__main__":
    main()
