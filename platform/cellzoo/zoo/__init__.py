"""Bundles, the index of published models, their cards, and sharing them through DVC."""

from cellzoo.lazy import offer

__all__, __getattr__, __dir__ = offer(
    __name__,
    {
        "bundle": "read_bundle",
        "remote.datasets": "pull_datasets push_datasets",
        "index": "Entry Index",
        "listing": "Filter find_model list_models",
        "publish": "Publication",
        "rebuild": "rebuild_index",
        "resolve": "load",
        "sharing": "pull push set_remote",
        "verify": "Verdict verify_models",
        "versions": "retire set_default",
    },
)
