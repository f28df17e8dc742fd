"""Set up a workspace's remotes. Datasets have their own, so that a zoo holds no measurements."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.storage import check_local
from cellzoo.workspace import Workspace
from cellzoo.zoo.remote.bucket import Bucket
from cellzoo.zoo.remote.dvc_files import PRIVATE, SHARED, edit_config, read_config, remote_section
from cellzoo.zoo.remote.transfers import Remote

MODELS, DATASETS = "store", "datasets"

#: Settings of a DVC remote. An empty text removes one.
Changes = Mapping[str, str]

_ENCRYPTIONS = ("AES256", "aws:kms", "aws:kms:dsse")


def dataset_remote(workspace: Workspace) -> Remote:
    """Where datasets go. It is set up on first use if the default remote is the zoo's folder."""
    remote = Remote.of(workspace, DATASETS)
    if Path(remote.url) != workspace.zoo / "store":
        return remote
    with workspace.lock("dvc"), edit_config(workspace, SHARED) as shared:
        url = _stored_form(str(_datasets_folder(workspace)), workspace)
        shared[remote_section(DATASETS)] = {"url": url}
    return Remote.of(workspace, DATASETS)


def _datasets_folder(workspace: Workspace) -> Path:
    return workspace.datasets / ".store"


def read_settings(workspace: Workspace) -> dict[str, Any]:
    """Those of the models' remote, even if DVC finds them invalid."""
    shared, private = (read_config(workspace, file) for file in (SHARED, PRIVATE))
    settings = {**shared.get(remote_section(MODELS), {}), **private.get(remote_section(MODELS), {})}
    for key in {"ssl_verify", "allow_anonymous_login"} & settings.keys():
        settings[key] = {"true": True, "false": False}.get(settings[key].lower(), settings[key])
    for key in {"connect_timeout", "read_timeout"} & settings.keys():
        settings[key] = int(settings[key])
    for key in {"credentialpath", "configpath"} & settings.keys():
        settings[key] = str(workspace.root / ".dvc" / Path(settings[key]).expanduser())
    return settings


def check_remote(
    url: str, endpoint: str | None, profile: str | None, settings: Mapping[str, Any] | None = None
) -> Changes:
    """Write to a remote, and return any setting that it turned out to demand."""
    for address in (url, endpoint or ""):
        parts = urlsplit(address) if "://" in address else None
        if parts and (parts.username or parts.password or parts.query):
            raise CellzooError(
                "the address holds a user name, password or query, which would go into Git.",
                "Give keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or use --profile.",
            )
    if endpoint and urlsplit(endpoint).scheme not in ("http", "https"):
        raise CellzooError(f"{endpoint!r} is not a server's address.", "Write https://HOST:PORT.")
    given = {**(settings or {}), "endpointurl": endpoint, "profile": profile}
    given = {key: value for key, value in given.items() if value not in (None, "") and key != "url"}
    if given.get("sse", "AES256") not in _ENCRYPTIONS:
        raise CellzooError(
            f"{given['sse']!r} is not a kind of S3 encryption.",
            f"Choose from: {', '.join(_ENCRYPTIONS)}.",
        )
    if not url.startswith("s3://"):
        check_local(url, "Give s3://BUCKET/FOLDER, or a folder that this machine has mounted.")
    if "://" not in url and not given:
        return {}
    bucket = Bucket(url, **given)
    bucket.check(write=True)
    return bucket.demands


def write_remotes(
    workspace: Workspace,
    url: str,
    endpoint: str | None,
    profile: str | None,
    changes: Changes | None = None,
) -> None:
    """Point both remotes at an s3:// address or a folder. Keys and profile stay out of Git.

    Settings that are not named here are kept, and the datasets' remote gets those that it lacks.
    """
    is_bucket = "://" in url
    models = url.rstrip("/") if is_bucket else str(Path(url).expanduser().resolve())
    own = Path(models) == workspace.zoo / "store"
    urls = {MODELS: models, DATASETS: _datasets_folder(workspace) if own else f"{models}/datasets"}
    public = {"endpointurl": endpoint or "", **(changes or {})}
    with workspace.lock("dvc"):
        if not is_bucket:
            _set_keys_aside(workspace)
        with edit_config(workspace, SHARED) as shared:
            shared.setdefault("core", {})["remote"] = MODELS
            for name, address in urls.items():
                stored = _stored_form(str(address), workspace)
                _update(shared, name, {"url": stored, **public}, is_bucket)
        with edit_config(workspace, PRIVATE) as private:
            private.get("core", {}).pop("remote", None)
            overrides = dict.fromkeys(["url", *public], "")
            for name in urls:
                _update(private, name, {**overrides, "profile": profile or ""}, is_bucket)


def _keys_of_any_remote() -> set[str]:
    from dvc.config_schema import REMOTE_COMMON

    return {*map(str, REMOTE_COMMON), "verify"}


def _update(config: Any, name: str, changes: Changes, is_bucket: bool) -> None:
    old = {**config.get(remote_section(MODELS), {}), **config.get(remote_section(name), {})}
    config[remote_section(name)] = {
        key: value
        for key, value in {**old, **changes}.items()
        if value and (is_bucket or key in _keys_of_any_remote())
    }


def _set_keys_aside(workspace: Workspace) -> None:
    """DVC refuses a folder remote that has S3 keys, and the user may have no other copy of them."""
    shared = read_config(workspace, SHARED)
    with edit_config(workspace, PRIVATE) as private:
        for name in (MODELS, DATASETS):
            section, aside = remote_section(name), f"previous-{name}"
            old = {**shared.get(section, {}), **private.get(section, {})}
            if set(private.get(section, {})) - _keys_of_any_remote() and "://" in old.get(
                "url", ""
            ):
                private[remote_section(aside)] = old
                del private[section]
                message = f"the keys for {old['url']} are now remote {aside!r} in .dvc/{PRIVATE}."
                warnings.warn(message, CellzooWarning, stacklevel=4)


def _stored_form(address: str, workspace: Workspace) -> str:
    """A folder in the repository must be relative, for the sake of its clones."""
    if "://" in address or not Path(address).is_relative_to(workspace.root):
        return address
    return Path(os.path.relpath(address, workspace.root / ".dvc")).as_posix()
