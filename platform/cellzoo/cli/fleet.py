"""`cellzoo predict --states`: a fleet's batch, with a summary row for each asset."""

import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pandas as pd

from cellzoo.api.fleet import run_fleet
from cellzoo.api.prediction import Job
from cellzoo.cli.estimate_files import Destination, legible
from cellzoo.cli.output import print_json, print_text
from cellzoo.errors import CellzooError
from cellzoo.report.table import defuse_formula
from cellzoo.storage import new_file


def run_batch(
    job: Job, logs: list[Path], states: Path, out: Path | None, rows: Path | None, *, as_json: bool
) -> None:
    if out and (out.is_dir() or out.suffix != ".csv"):
        raise CellzooError(
            "with --states, -o takes the summary.", "Give NAME.csv, and for a folder use --rows."
        )
    if rows:
        job = replace(job, sink=Destination(logs, rows, None, to_folder=True).add_parts)
    assets, refused = [], 0
    # It is opened first, since no state should move on if the summary cannot be written.
    with new_file(out) if out else nullcontext() as file:
        for summary in run_fleet(job, logs, states):
            for message in summary.warnings:
                print_text(f"warning: {message}", indent=9, file=sys.stderr)
            if summary.error:
                print_text(f"refused: {summary.error}", indent=2, file=sys.stderr)
            assets.append(summary.row())
            refused += bool(summary.error)
        table = pd.DataFrame(assets)
        for column in ("asset", "warning", "refused"):
            texts = [defuse_formula(legible(text)) for text in table.pop(column)]
            table.insert(0 if column == "asset" else table.shape[1], column, texts)
        text = table.to_csv(index=False, lineterminator="\n")
        if file:
            file.write(text.encode())
    if as_json:
        print_json({"assets": assets, "states": states} | ({"out": out} if out else {}))
    elif out:
        print_text(f"Wrote a row for each of {len(assets):,} asset(s) to {out}.")
    else:
        sys.stdout.write(text)
    if refused:
        raise CellzooError(
            f"{refused} of {len(assets)} assets have a refused log.",
            "Their states stop before it. Mend it and run again: what was taken is skipped.",
        )
