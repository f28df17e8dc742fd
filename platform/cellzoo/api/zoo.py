"""Publish, browse and share models."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cellzoo.api.indexing import indexed
from cellzoo.api.models import load
from cellzoo.api.workspaces import WorkspaceLike, find_workspace, nearest_workspace
from cellzoo.errors import CellzooError
from cellzoo.models.model import Model
from cellzoo.workspace import Workspace
from cellzoo.zoo import listing

if TYPE_CHECKING:
    from cellzoo.runs.record import Run
    from cellzoo.zoo.entry import Entry
    from cellzoo.zoo.rebuild import Rebuilt


def publish(
    run: "Run | str",
    name: str | None = None,
    *,
    trial: int | None = None,
    note: str = "",
    make_default: bool = False,
    with_datasets: bool = True,
    workspace: WorkspaceLike = None,
) -> Model:
    """Score a run's model on the test traces, and add it to the zoo as a new version.

    Args:
        run: A run or its name.
        name: The model's name. By default the run's. The very same bundle adds no version.
        trial: A trial's number. By default the best on validation.
        note: A line for the model's card.
        make_default: Let the bare name mean this version, even if it validates worse.
        with_datasets: Also push the workspace's datasets to their remote.
        workspace: See `init`. By default a `Run` is published in the workspace that holds it.

    Returns:
        The published model, whose ``name`` is ``name@version``.

    Example:
        >>> cellzoo.publish(run, "my-gauge")
    """
    from cellzoo.api.runs import open_run
    from cellzoo.zoo import publish as publishing

    opened = open_run(run, workspace)
    home = find_workspace(Workspace.nearest(opened.folder) if workspace is None else workspace)
    done = publishing.publish(
        opened,
        name,
        home,
        trial=trial,
        note=note,
        make_default=make_default,
        with_datasets=with_datasets,
    )
    return load(done.model.label, home)


def list_models(
    name: str = "",
    *,
    task: str = "",
    family: str = "",
    cell: str = "",
    data: str = "",
    temperature_c: float | None = None,
    max_flops: float = math.inf,
    max_kb: float = math.inf,
    sort: str = "name",
    all_versions: bool = False,
    retired: bool = False,
    repo: str | None = None,
    endpoint: str | None = None,
    workspace: WorkspaceLike = None,
) -> pd.DataFrame:
    """List the workspace's models and those that ship with cellzoo, with test RMSE in points.

    Args:
        name: Part of a name. So too `task`, `family`, `cell` (or chemistry) and `data`.
        temperature_c: Only models whose training covered this temperature, in °C.
        max_flops: Only models this cheap, for each estimate. So too `max_kb`, for the bundle.
        sort: ``"name"``, ``"size"``, ``"flops"``, ``"parameters"``, ``"newest"`` or a scenario.
        all_versions: Not only each name's default.
        retired: Retired versions too.
        repo: List another zoo instead: a Git URL or ``s3://BUCKET/FOLDER``.
        endpoint: The address of an S3-compatible server.
        workspace: See `init`.

    Example:
        >>> cellzoo.list_models(data="lg-hg2", sort="join")
    """
    wanted = listing.Filter(
        name,
        task,
        family,
        cell,
        data,
        temperature_c,
        max_flops,
        max_kb * 1000,
        all_versions,
        retired,
    )
    found = listing.list_models(nearest_workspace(workspace), wanted, sort, repo, endpoint)
    return indexed(listing.tabulate(found), "name").reset_index()


def describe_model(
    model: str,
    *,
    repo: str | None = None,
    endpoint: str | None = None,
    workspace: WorkspaceLike = None,
) -> pd.Series:
    """Return the facts on the card of ``name`` or ``name@version``: its data, search and cost."""
    from cellzoo.zoo.cards import list_facts

    entry, _ = listing.find_model(model, nearest_workspace(workspace), repo, endpoint)
    return pd.Series(list_facts(entry), name=entry.label)


def pull_model(
    model: str,
    *,
    repo: str | None = None,
    endpoint: str | None = None,
    name: str | None = None,
    out: str | Path | None = None,
    workspace: WorkspaceLike = None,
) -> Model:
    """Fetch one model, from the workspace's remote or from another zoo, and load it.

    Args:
        model: ``name`` or ``name@version``.
        repo: Another zoo: a Git URL or ``s3://BUCKET/FOLDER``.
        endpoint: The address of an S3-compatible server.
        name: Keep it under another name.
        out: Write a bundle folder, as is the default outside a workspace.
        workspace: See `init`.
    """
    from cellzoo.zoo.sharing import pull

    home, folder = nearest_workspace(workspace), Path(out) if out else None
    entry, folder = pull(model, home, repo, endpoint, name=name, out=folder)
    return load(entry.label if home and not out else folder, home)


def push_models(workspace: WorkspaceLike = None, *, with_datasets: bool = False) -> list[str]:
    """Send the zoo's models, and the datasets if asked, to the remote. Returns their labels."""
    from cellzoo.zoo.sharing import push_workspace

    return push_workspace(find_workspace(workspace), with_datasets)["models"]


def set_remote(url: str, *, workspace: WorkspaceLike = None, **settings: str) -> None:
    """Check a new remote and switch to it. `push_models` and `push_datasets` then fill it.

    Args:
        url: ``s3://BUCKET/FOLDER``, or a folder.
        workspace: See `init`.
        **settings: ``endpoint``, ``profile``, ``region``, ``sse`` and ``sse_kms_key_id``.
    """
    from cellzoo.zoo import sharing

    sharing.set_remote(find_workspace(workspace), url, **settings)


def set_default(model: str, workspace: WorkspaceLike = None, *, reason: str = "") -> "Entry":
    """Make ``name@version`` what the bare name means. The leaderboard gives the `reason`."""
    from cellzoo.zoo import versions

    return versions.set_default(model, find_workspace(workspace), reason=reason)


def tag_models(workspace: WorkspaceLike = None) -> list[str]:
    """Make the Git tags by which ``dvc artifacts get`` finds each default, and return the new ones.

    Call it after a commit that adds a model or changes a default, and push the tags.
    """
    from cellzoo.zoo.remote.artifacts import tag_defaults

    return tag_defaults(find_workspace(workspace))


def measure_models(*models: str, workspace: WorkspaceLike = None) -> pd.DataFrame:
    """Count what models' C costs on an emulated Cortex-M4, and put that on their cards.

    It needs ``arm-none-eabi-gcc`` and ``qemu-system-arm``.

    Args:
        models: Each ``name`` or ``name@version`` in the workspace's zoo. None at all means every
            default version that can be exported to C.
        workspace: See `init`.

    Returns:
        A row for each: instructions a step, and the bytes of flash, state and stack.
    """
    from cellzoo.export.c import can_export
    from cellzoo.export.c.emulation import measure_usual_costs
    from cellzoo.zoo import resolve, versions
    from cellzoo.zoo.entry import Firmware, now_or_after
    from cellzoo.zoo.folder import Zoo

    home, rows = find_workspace(workspace), []
    index = Zoo(home.zoo).index()
    for entry in map(index.find, models or sorted(index.without_retired().names)):
        if not models and entry.plug_ins:
            continue
        model = resolve.load(entry.label, home)
        if models or can_export(model):
            figures, earlier = measure_usual_costs(model), entry.firmware
            if not earlier or earlier.model_dump(exclude={"measured"}) != figures:
                measured = now_or_after([earlier.measured] if earlier else [])
                versions.record_firmware(entry.label, Firmware(measured=measured, **figures), home)
            rows.append({"model": entry.label, **figures})
    if not rows:
        raise CellzooError("this zoo has no model that can be exported to C.", "Publish a gauge.")
    return indexed(rows, "model")


def retire_model(
    model: str, *, reason: str = "", undo: bool = False, workspace: WorkspaceLike = None
) -> "Entry":
    """Hide ``name@version`` from lists, or with `undo` show it again. It can still be loaded."""
    from cellzoo.zoo import versions

    return versions.retire(model, find_workspace(workspace), reason=reason, undo=undo)


def rebuild_index(workspace: WorkspaceLike = None) -> "Rebuilt":
    """Rebuild the zoo's index after a Git conflict, keeping the models of both sides.

    Returns:
        The ``models`` that it now lists, those that were ``renumbered``, and ``unlisted`` pointers.
    """
    from cellzoo.zoo import rebuild

    return rebuild.rebuild_index(find_workspace(workspace))


def verify_models(
    *models: str, data: str | None = None, workspace: WorkspaceLike = None
) -> pd.DataFrame:
    """Check the hashes of models, or of the whole zoo, and recompute their scores.

    Args:
        models: Each ``name`` or ``name@version``.
        data: Their dataset, if it has another name here. Without it at hand, scores are skipped.
        workspace: See `init`.
    """
    from cellzoo.zoo import verify

    verdicts = verify.verify_models(models, nearest_workspace(workspace), data)
    return indexed([verdict.model_dump() for verdict in verdicts], "model")
