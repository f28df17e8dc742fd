"""Set up a workspace's remotes. Datasets have their own, so that a zoo holds no measurements."""

import os
from pathlib import Path
from urllib.parse import urlsplit

from cellzoo.errors import CellzooError
from cellzoo.workspace import Workspace
from cellzoo.zoo.bucket import Bucket
from cellzoo.zoo.remote import Remote, dvc_config

MODELS, DATASETS = "store", "datasets"


def dataset_remote(workspace: Workspace) -> Remote:
    """Where datasets go. It is set up on first use if the default remote is the zoo's folder."""
    remote = Remote.of(workspace, DATASETS)
    if Path(remote.url) != workspace.zoo / "store":
        return remote
    with workspace.lock("dvc"), dvc_config(workspace) as config, config.edit("repo") as shared:
        shared["remote"][DATASETS] = {"url": os.path.relpath(_datasets_folder(workspace))}
    return Remote.of(workspace, DATASETS)


def _datasets_folder(workspace: Workspace) -> Path:
    return workspace.datasets / ".store"


def check_remote(url: str, endpoint: str | None, profile: str | None) -> None:
    for address in (url, endpoint or ""):
        if urlsplit(address).username or urlsplit(address).password or urlsplit(address).query:
            raise CellzooError(
                "the address holds a user name, password or query, which would go into Git.",
                "Give keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or use --profile.",
            )
    if endpoint and urlsplit(endpoint).scheme not in ("http", "https"):
        raise CellzooError(f"{endpoint!r} is not a server's address.", "Write https://HOST:PORT.")
    if "://" in url or endpoint or profile:
        Bucket(url, endpointurl=endpoint, profile=profile).check(write=True)


def write_remotes(
    workspace: Workspace, url: str, endpoint: str | None, profile: str | None
) -> None:
    """Point both remotes at an s3:// address or a folder. Only the address goes into Git."""
    models = url.rstrip("/") if "://" in url else str(Path(url).resolve())
    own = Path(models) == workspace.zoo / "store"
    urls = {MODELS: models, DATASETS: _datasets_folder(workspace) if own else f"{models}/datasets"}
    with workspace.lock("dvc"), dvc_config(workspace) as config:
        with config.edit("repo") as shared:
            shared["core"]["remote"] = MODELS
            for name, address in urls.items():
                shared["remote"][name] = {"url": _stored_form(str(address), workspace)}
                if endpoint:
                    shared["remote"][name]["endpointurl"] = endpoint
        with config.edit("local") as private:
            for name in urls:
                private["remote"].get(name, {}).pop("profile", None)
                if profile:
                    private["remote"].setdefault(name, {})["profile"] = profile


def _stored_form(address: str, workspace: Workspace) -> str:
    """DVC keeps a relative path relative, as a folder in the repository must be for its clones."""
    inside = "://" not in address and Path(address).is_relative_to(workspace.root)
    return os.path.relpath(address) if inside else address
