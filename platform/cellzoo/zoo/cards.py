"""Model cards and the leaderboard, as Markdown. They are made from the index alone."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from cellzoo.data.pool import JOINER
from cellzoo.data.scenarios import DESCRIPTIONS
from cellzoo.zoo.entry import Entry, Score, compare_validation
from cellzoo.zoo.index import Index

LEADERBOARD_FILE = "README.md"

_UNITS = {"voltage": "V", "current": "A", "temperature": "°C"}
# What could open markup, a link or a table cell. An underscore inside a word cannot.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~#$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")

Table = tuple[list[str], list[list[object]]]
Columns = dict[str, Callable[[Score], object]]

_ERRORS: Columns = {"RMSE": lambda s: s.rmse, "MAE": lambda s: s.mae, "Max": lambda s: s.max_error}
_INTERVAL_AND_DRIFT: Columns = {
    "In 95 % interval": lambda s: None if s.coverage is None else f"{100 * s.coverage:.0f} %",
    "Mean std": lambda s: s.mean_std,
    "Rest drift": lambda s: s.rest_drift,
    "Overconfident": lambda s: _percent(s.overconfident),
    "With faults": lambda s: _percent(s.faulty),
}
_SOH_ERRORS: Columns = {
    "SOH MAE": lambda s: s.soh_mae,
    "Max": lambda s: s.soh_max_error,
    "MAE with offset": lambda s: s.soh_mae_with_offset,
}
_NOTES = {
    "In 95 % interval": "Coverage is the share of samples within 1.96 `soc_std` of the label. "
    "Each figure is of the test traces in its row's scenario alone.",
    "Mean std": "The mean `soc_std` is in points.",
    "Rest drift": "Rest drift is the most that the error grows, in points, within one rest of ten "
    "minutes or more.",
    "Overconfident": "An overconfident estimate is off by over 5 points, and by over three times "
    "`soc_std`.",
    "SOH MAE": "In points: at the end of each `service` log, and once a cycle in `life`.",
    "MAE with offset": "The last column adds the biased current sensor of `offset`.",
}


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{100 * share:.1f} %"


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
        "Retired": entry.retirement_note,
        "Note": entry.note,
        "Estimates": entry.task.upper(),
        "Caveats": "; ".join(entry.caveats),
        "Cell": ", ".join(filter(None, [entry.cell, entry.chemistry, f"{entry.capacity_ah:g} Ah"])),
        "Inputs": f"{', '.join(entry.inputs)}; trained at a period of {entry.period_s:g} s",
        "Trained on": _listed({**ranges}),
        "Ambient °C": ", ".join(f"{value:g}" for value in data.temperatures_c),
        "Dataset": f"{data.name}, SHA-256 {data.content_hash}",
        "Traces": _listed({**data.split}),
        "Credit": data.credit,
        **data.notes.by_heading(),
        "Family": entry.family,
        "SHA-256 of its code": search.code,
        "Needs": ", ".join(f"the package {p}, for {name}" for name, p in entry.plug_ins.items()),
        "Privacy": "the bundle holds rows of the training data" * entry.holds_measurements,
        "Fine-tuned from": search.fine_tuned_from,
        "Hyperparameters": _listed(params),
        "Search": f"trial {search.trial} of run {search.run}; searcher {search.searcher}, "
        f"scheduler {search.scheduler}, seed {search.seed}; {search.trials} trials in "
        f"{search.cpu_s:.0f} CPU-seconds",
        f"Validation {search.metric_name}": _listed(
            {key: f"{v:.2f}" for key, v in entry.validation.items()}
        ),
        "Cost": f"{entry.parameters:,} parameters, {entry.flops:,} FLOPs an estimate, "
        f"{entry.size_bytes:,} bytes",
        "Its C on a Cortex-M4": entry.firmware.description if entry.firmware else "",
        **{f"SHA-256 of {name}": file.sha256 for name, file in entry.files.items()},
        "Libraries": _listed({**entry.libraries}),
        "Git commits": _listed({**search.commits}),
        "Machine": search.machine,
        "Published": f"{entry.published:%Y-%m-%d}",
    }
    return {key: value for key, value in facts.items() if value}


def score_table(entry: Entry) -> Table:
    """The header and rows of the test errors, by scenario."""
    return _by_scenario(entry, _ERRORS | _temperature_columns(entry) | _INTERVAL_AND_DRIFT)


def soh_table(entry: Entry) -> Table:
    """The errors of the SOH that an SOC model gives too. No rows if it gives none."""
    return _by_scenario(entry, _SOH_ERRORS)


def _temperature_columns(entry: Entry) -> Columns:
    def column(temperature: str) -> Callable[[Score], object]:
        return lambda score: score.rmse_by_temperature.get(temperature)

    found = {t for score in entry.scores.values() for t in score.rmse_by_temperature}
    return {f"RMSE {t} °C": column(t) for t in sorted(found, key=_as_number)}


def _as_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.inf


def _by_scenario(entry: Entry, columns: Columns) -> Table:
    """Without the columns, and the scenarios, that have no figure."""
    scores = entry.scores
    used = {
        k: get for k, get in columns.items() if any(get(s) is not None for s in scores.values())
    }
    rows = [[name, *(get(score) for get in used.values())] for name, score in scores.items()]
    return ["Scenario", *used], [row for row in rows if any(x is not None for x in row[1:])]


def card_path(entry: Entry) -> str:
    return f"cards/{entry.name}/v{entry.version}.md"


def card(entry: Entry) -> str:
    """One version's page: how to run it, its test errors, and where it comes from."""
    caveats = f" ({'; '.join(entry.caveats)})" if entry.caveats else ""
    sheet, scope = (
        "",
        (
            "They hold for this type of cell, within the ranges below. For another cell, fine-tune "
            f"with `cellzoo search --from {entry.label}`."
        ),
    )
    if entry.family == "generic" and not entry.search.fine_tuned_from and JOINER in entry.data.name:
        sheet = " --capacity AH --chemistry nmc --voltage-range 2.5 4.2"
        scope = (
            "Other traces of these types of cell trained it, so they flatter it. cellzoo's "
            "docs/generic.md scores it on types that it never saw."
        )
    parts = [
        f"# {_text(entry.name)}, version {entry.version}",
        f"```bash\ncellzoo predict {entry.label} LOG{sheet} -o {entry.task}.csv\n```",
        "## Errors",
        f"In percentage points, on test traces that neither trained nor chose the model{caveats}.",
        _table(*_by_scenario(entry, _ERRORS | _temperature_columns(entry))),
        " ".join(
            f"`{name}`: {DESCRIPTIONS[name]}." for name in DESCRIPTIONS if name in entry.scores
        ),
        scope,
    ]
    for title, columns in (("Uncertainty and rests", _INTERVAL_AND_DRIFT), ("SOH", _SOH_ERRORS)):
        header, rows = _by_scenario(entry, columns)
        if rows:
            notes = " ".join(_NOTES[name] for name in header if name in _NOTES)
            parts += [f"## {title}", notes, _table(header, rows)]
    parts += ["## Facts", _table(["", ""], list_facts(entry).items())]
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
        "Rows are in order of `nominal`, but no test score chooses a model's default: a new "
        "version takes over if it validates at least as well, or if its publisher says so. "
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
        parts += [f"## {_text(title)}", _join_cells(rows), *_explain_defaults(entries, index)]
    return "\n\n".join(parts) + "\n"


def _explain_defaults(ranked: list[Entry], index: Index) -> Iterator[str]:
    """A sentence for each default that stands below another version of its model."""
    for entry in filter(index.is_default, ranked):
        first = next(other for other in ranked if other.name == entry.name)
        if first is not entry:
            new, old = compare_validation(entry, first) or (math.inf, 0)
            reason = f"it validates no worse ({new:.3f} against {old:.3f})"
            reason = entry.default_reason or (reason if new <= old else "its publisher chose it")
            yield _text(
                f"The default of {entry.name} is version {entry.version}, not {first.version}: "
                f"{reason.rstrip('.')}."
            )
