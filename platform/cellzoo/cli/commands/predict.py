"""`cellzoo predict`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellzoo.cli.model_options import Capacity, Chemistry, ModelName, Ocv, Series, VoltageRange
from cellzoo.cli.output import Json, print_json, print_line, print_text
from cellzoo.cli.reading import with_read_options
from cellzoo.errors import CellzooError

if TYPE_CHECKING:
    from cellzoo.api.prediction import LogEstimates
    from cellzoo.data.reader import ReadOptions

Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        "-o",
        help="Write here, not to standard output. For several logs: a folder for a CSV each, "
        "or NAME.csv for one table.",
    ),
]

Horizon = Annotated[
    float | None,
    typer.Option(
        metavar="S",
        help="Add the limits of current and power for so many seconds, the voltage after them, "
        "and the energy and time left.",
    ),
]
VoltageLimits = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="LOW HIGH", help="One cell's limits in V, for --horizon."),
]
CurrentLimits = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="DISCHARGE CHARGE", help="The battery's largest A, for --horizon."),
]
States = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Keep each asset's state here, and write a summary row for each. An asset is a file, "
        "or a subfolder of files.",
    ),
]
Rows = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="With --states, also write each log's estimates here."),
]


def register(app: typer.Typer) -> None:
    app.command()(predict)


@with_read_options
def predict(
    model: ModelName,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A log, a folder or a zip.")],
    options: "ReadOptions",
    out: Out = None,
    soh: Annotated[
        float | None,
        typer.Option(min=0.1, max=1.5, help="The cell's SOH, for a model that takes it as input."),
    ] = None,
    as_json: Json = False,
    more: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...")] = None,
    capacity: Capacity = None,
    series: Series = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="PAGE", dir_okay=False, help="Also write the plots, as HTML."),
    ] = None,
    start_soc: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="The SOC at the first row, if known.")
    ] = None,
    start_soh: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="The SOH at the first row, if known.")
    ] = None,
    horizon: Horizon = None,
    voltage_limits: VoltageLimits = None,
    current_limits: CurrentLimits = None,
    states: States = None,
    rows: Rows = None,
    chemistry: Chemistry = None,
    voltage_range: VoltageRange = None,
    ocv: Ocv = None,
) -> None:
    """Estimate SOC or SOH for each row of one log or of many, as CSV."""
    from cellzoo.api.models import load
    from cellzoo.api.prediction import Job, Refusal, estimate_logs
    from cellzoo.cli.estimate_files import Destination
    from cellzoo.models.vehicle import Outlook

    files = [file, *(more or [])]
    if (states and plot) or (rows and not states):
        raise CellzooError("--rows needs --states, and --plot cannot go with it.", "Drop one flag.")
    destination = Destination(files, out, plot)
    outlook = None
    if horizon is not None or voltage_limits or current_limits:
        seconds = Outlook.horizon_s if horizon is None else horizon
        outlook = Outlook(seconds, voltage_limits, current_limits)
    loaded = load(
        model,
        capacity_ah=capacity,
        series=series,
        chemistry=chemistry,
        voltage_range=voltage_range,
        ocv=ocv,
    )
    loaded.check_ready()
    loaded = loaded.starting_from(start_soc, start_soh)
    if soh is None and "soh" in loaded.estimator.inputs:
        raise CellzooError(f"{model} takes the cell's SOH as an input.", "Pass --soh FRACTION.")
    if states:
        from cellzoo.cli.fleet import run_batch

        job = Job(loaded, options, soh, outlook)
        return run_batch(job, files, states, out, rows, as_json=as_json)
    done, plots, refused = [], [], []
    sink = destination.add_parts if destination.takes_parts else None
    for log in estimate_logs(loaded, files, options, soh, outlook=outlook, sink=sink):
        written = {}
        if not isinstance(log, Refusal) and log.rows_written:
            written = destination.written(log.name)
        elif not isinstance(log, Refusal):
            try:
                written = destination.add(log.name, log.table)
            except OSError as error:
                cause = f"{log.name}: its estimates cannot be written ({error.strerror})."
                log = Refusal(log.name, CellzooError(cause, "Check -o."), passed_over=False)
        if isinstance(log, Refusal):
            if not destination.several:
                raise log.error
            label = "passed over" if log.passed_over else "refused"
            print_text(f"{label}: {log.error}", indent=2, file=sys.stderr)
            refused += [] if log.passed_over else [log]
            continue
        _print_warnings(log)
        count = log.rows_written or len(log.table)
        done.append({"log": log.name, "rows": count, "warnings": log.warnings} | written)
        plots += [log.draw(loaded.info.task)] if plot else []
    if plot and done:
        from cellzoo.report.estimates import estimates_page

        estimates_page(model, plots, [str(log.error) for log in refused]).write(plot)
    if done:
        summary: dict[str, Any] = {
            "model": model,
            "task": loaded.info.task,
            "rows": sum(log["rows"] for log in done),
            "logs": done,
            "refused": {log.name: str(log.error) for log in refused},
        }
        summary |= destination.finish(print_table=not as_json) | ({"plot": plot} if plot else {})
        (print_json if as_json else _print_summary)(summary)
    if refused or not done:
        raise CellzooError(
            f"{len(refused)} of {len(refused) + len(done)} logs were refused."
            if refused
            else "there is no log here.",
            "The others' estimates are written." if done else "Nothing was written.",
        )


def _print_warnings(log: "LogEstimates") -> None:
    lines = [(finding.severity, finding.message) for finding in log.findings]
    for label, message in lines + [("warning", doubt) for doubt in log.doubts]:
        print_text(f"{label}: {log.name}: {message}", indent=len(label) + 2, file=sys.stderr)


def _print_summary(summary: dict[str, Any]) -> None:
    if "out" in summary:
        logs = f" of {len(summary['logs'])} logs" * (len(summary["logs"]) > 1)
        print_text(f"Wrote estimates for {summary['rows']:,} rows{logs} to {summary['out']}.")
    if "plot" in summary:
        # Standard output may be holding the table.
        print_line(f"Plots: {summary['plot']}", file=None if "out" in summary else sys.stderr)
