"""The families that a spec names, the user's own classes among them, and their code's digests."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from cellzoo.errors import CellzooError
from cellzoo.models.custom.references import find_class, name_family
from cellzoo.models.family import Family, families
from cellzoo.models.model import Model
from cellzoo.registry import is_built_in
from cellzoo.runs.record import RunRecord
from cellzoo.runs.spec import SearchSpec


def find_families(
    models: Iterable[str],
    spec: SearchSpec,
    source: Model | None,
    resumed: RunRecord | None,
    root: Path | None = None,
) -> dict[str, type[Family]]:
    """By name. A file's path starts from the current folder, or else from `root`."""
    found: dict[str, type[Family]] = {}
    classes: dict[str, type | None] = {}
    for model in models:
        name, module_class = name_family(model), find_class(model, [Path(), root or Path()])
        if classes.setdefault(name, module_class) is not module_class:
            raise CellzooError(f"two of the models are called {name}.", "Rename one.")
        if module_class is not None:
            from cellzoo.models.custom.family import make_family

            keys = [key.removeprefix(f"{name}:") for key in spec.space]
            keys = [key for key in keys if ":" not in key]
            found[name] = make_family(module_class, keys, source.info.params if source else None)
        elif (source or (resumed and name in resumed.spaces)) and name not in families.names():
            raise CellzooError(
                f"{name} is not built in, and training it further needs its code.",
                f"Pass the class again, as model={name} or as --model FILE.py:{name}.",
            )
        else:
            found[name] = families.get(name)
    return found


def list_classes(family: type[Family]) -> list[type]:
    """Where the code of a family that is not ours begins."""
    from cellzoo.models.network import networks

    if module_class := getattr(family, "module_class", None):
        return [module_class]
    network = getattr(family, "network_name", None)
    return [family, *([networks.get(network)] if network else [])]


def digest_code(chosen: Mapping[str, type[Family]]) -> dict[str, str]:
    """The SHA-256 of the code of each family that is not built in."""
    from cellzoo.models.custom.code import UsersCode

    foreign = {name: family for name, family in chosen.items() if not is_built_in(family)}
    return {name: UsersCode(*list_classes(family)).digest for name, family in foreign.items()}
