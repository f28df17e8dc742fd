"""Model cards and the leaderboard, as Markdown. They are made from the index alone."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from cellzoo.zoo.index import Entry, Index

LEADERBOARD_FILE = "README.md"

_UNITS = {"voltage": "V", "current": "A", "temperature": "°C"}
# What could open markup, a link or a table cell. An underscore inside a word cannot.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~#$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.2f}"
    line = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", "-" if value is None else str(value))
    return _MARKUP.sub(r"\\\g<0>", line)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return _join_cells([list(map(_text, row)) for row in [header, *rows]])


def _join_cells(rows: list[list[str]]) -> str:
    header, *body = rows
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *body])


def _listed(values: dict[str, object]) -> str:
    return ", ".join(f"{key} {value}" for key, value in values.items())


def list_facts(entry: Entry) -> dict[str, str]:
    """What a card says beside the scores, as plain text."""
    data, search = entry.data, entry.search
    ranges = {k: f"{a:.3g} to {b:.3g} {_UNITS.get(k, '')}" for k, (a, b) in data.ranges.items()}
    params = {k: f"{v:.4g}" if isinstance(v, float) else v for k, v in entry.params.items()}
    facts = {
        "Note": entry.note,
        "Estimates": entry.task.upper(),
        "Caveats": "; ".join(entry.caveats),
        "Cell": ", ".join(filter(None, [entry.cell, entry.chemistry, f"{entry.capacity_ah:g} Ah"])),
        "Inputs": f"{', '.join(entry.inputs)}; resampled to {entry.period_s:g} s",
        "Trained on": _listed({**ranges}),
        "Ambient °C": ", ".join(f"{value:g}" for value in data.temperatures_c),
        "Dataset": f"{data.name}, SHA-256 {data.content_hash}",
        "Traces": _listed({**data.split}),
        "Credit": data.credit,
        "Family": entry.family,
        "Privacy": "the bundle holds rows of the training data" * entry.holds_measurements,
        "Fine-tuned from": search.fine_tuned_from,
        "Hyperparameters": _listed(params),
        "Search": f"trial {search.trial} of run {search.run}; searcher {search.searcher}, "
        f"scheduler {search.scheduler}, seed {search.seed}; {search.trials} trials in "
        f"{search.cpu_s:.0f} CPU-seconds",
        "Validation RMSE": _listed({key: f"{v:.2f}" for key, v in entry.validation.items()}),
        "Cost": f"{entry.parameters:,} parameters, {entry.flops:,} FLOPs an estimate, "
        f"{entry.size_bytes:,} bytes",
        **{f"SHA-256 of {name}": file.sha256 for name, file in entry.files.items()},
        "Libraries": _listed({**entry.libraries}),
        "Published": f"{entry.published:%Y-%m-%d}",
    }
    return {key: value for key, value in facts.items() if value}


def score_table(entry: Entry) -> tuple[list[str], list[list[object]]]:
    """The header and rows of the test errors, by scenario."""
    scores = entry.scores
    temperatures = list(dict.fromkeys(t for s in scores.values() for t in s.rmse_by_temperature))
    header = ["Scenario", "RMSE", "MAE", "Max", *(f"RMSE {t} °C" for t in temperatures)]
    rows: list[list[object]] = [
        [name, s.rmse, s.mae, s.max_error, *map(s.rmse_by_temperature.get, temperatures)]
        for name, s in scores.items()
    ]
    if any(s.coverage is not None for s in scores.values()):
        header.append("In 95 % interval")
        for row, score in zip(rows, scores.values(), strict=True):
            row.append(None if score.coverage is None else f"{100 * score.coverage:.0f} %")
    return header, rows


def card_path(entry: Entry) -> str:
    return f"cards/{entry.name}/v{entry.version}.md"


def card(entry: Entry) -> str:
    caveats = f" ({'; '.join(entry.caveats)})" if entry.caveats else ""
    parts = [
        f"# {_text(entry.name)}, version {entry.version}",
        f"```bash\ncellzoo predict {entry.label} LOG -o {entry.task}.csv\n```",
        "## Errors",
        f"In percentage points, on test traces that neither trained nor chose the model{caveats}.",
        _table(*score_table(entry)),
        "They hold for this type of cell, within the ranges below. For another cell, fine-tune "
        f"with `cellzoo search --from {entry.label}`.",
        "## Facts",
        _table(["", ""], list_facts(entry).items()),
    ]
    return "\n\n".join(parts) + "\n"


def league(entry: Entry) -> tuple[str, str, list[str], str]:
    """Scores can be ranked together only if this is the same."""
    return entry.data.name, entry.task, entry.caveats, entry.data.content_hash


def leaderboard(index: Index) -> str:
    leagues: dict[str, list[Entry]] = defaultdict(list)
    for entry in sorted(index.models, key=lambda e: (league(e), e.rmse("nominal") or math.inf)):
        data, task, caveats, content_hash = league(entry)
        title = f"{task.upper()} on {data} ({'; '.join([*caveats, f'hash {content_hash[:8]}'])})"
        leagues[title].append(entry)
    parts = [
        "# Model zoo",
        "Test RMSE by scenario, in percentage points. Each table ranks the models that share a "
        "task and a dataset; those that look ahead or are given the true SOH stand apart. "
        "cellzoo writes this page and the cards from `index.json`.",
    ]
    for title, entries in leagues.items():
        scenarios = list(dict.fromkeys(name for entry in entries for name in entry.scores))
        rows = [["Model", "Version", "Family", *map(_text, scenarios), "FLOPs", "kB"]]
        for entry in entries:
            version = f"{entry.version}{' (default)' if index.is_default(entry) else ''}"
            costs = f"{entry.flops:,}", f"{entry.size_bytes / 1000:,.0f}"
            cells = [version, entry.family, *map(entry.rmse, scenarios), *costs]
            rows.append([f"[{_text(entry.name)}]({card_path(entry)})", *map(_text, cells)])
        parts += [f"## {_text(title)}", _join_cells(rows)]
    return "\n\n".join(parts) + "\n"
