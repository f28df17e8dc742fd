"""Bundles, the index of published models, their cards, and sharing them through DVC."""

from importlib import import_module
from typing import Any

# Imported on first use, so that predicting loads neither DVC nor boto3.
_HOMES = {
    "Entry": "index",
    "Filter": "listing",
    "Index": "index",
    "Publication": "publish",
    "Verdict": "verify",
    "find_model": "listing",
    "list_models": "listing",
    "load": "resolve",
    "pull": "sharing",
    "pull_datasets": "datasets",
    "push": "sharing",
    "push_datasets": "datasets",
    "read_bundle": "bundle",
    "rebuild_index": "rebuild",
    "retire": "versions",
    "set_default": "versions",
    "set_remote": "sharing",
    "verify_models": "verify",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
