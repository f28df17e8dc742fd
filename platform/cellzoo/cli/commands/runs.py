"""`cellzoo runs`."""

from typing import Annotated

import typer

from cellzoo.cli.output import Json, print_json, print_table


def register(app: typer.Typer) -> None:
    app.command()(runs)


def runs(
    name: Annotated[str | None, typer.Argument(metavar="[RUN]")] = None, as_json: Json = False
) -> None:
    """List the workspace's runs, or one run's trials."""
    from cellzoo.cli.run_tables import print_run, summarise_run
    from cellzoo.runs.record import Run, open_run, run_names
    from cellzoo.workspace import Workspace

    if name:
        run = open_run(name, Workspace.nearest())
        if as_json:
            print_json({"record": run.record, "trials": run.trials})
        else:
            print_run(run)
        return
    workspace = Workspace.find()
    summaries = [summarise_run(Run.read(workspace.runs / name)) for name in run_names(workspace)]
    if as_json:
        print_json(summaries)
    elif not summaries:
        print("There are no runs yet. Try: cellzoo search --data sample")
    else:
        print_table(
            ["run", "status", "data", "models", "searcher", "trials", "CPU s", "val RMSE"],
            [
                [
                    run["name"],
                    run["status"],
                    run["data"] + (" (simulated)" if run["simulated"] else ""),
                    ", ".join(run["models"]),
                    *(run[key] for key in ("searcher", "trials", "cpu_s", "score")),
                ]
                for run in summaries
            ],
        )
