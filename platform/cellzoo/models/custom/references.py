"""How a spec names a user's class: by the class itself, or as FILE.py:CLASS. It needs no torch."""

import importlib
import sys
import traceback
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from cellzoo.errors import CellzooError, unknown_name

# The files that are being run for their classes.
_loading: list[Path] = []


class GivenClass(str):
    """A class's name, with the class. Only the name is stored or sent to another process."""

    module_class: type

    @classmethod
    def of(cls, module_class: type) -> Self:
        name = cls(module_class.__name__)
        name.module_class = module_class
        return name

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def is_file_reference(model: str) -> bool:
    return model.rpartition(":")[0].endswith(".py") or model.endswith(".py")


def name_family(model: str) -> str:
    """The name under which runs and the zoo know a spec's model."""
    return model.rpartition(":")[2] if is_file_reference(model) else str(model)


def find_class(model: str, folders: Sequence[Path]) -> type | None:
    """The class that a spec's model stands for, or None for a registered family.

    A file is looked for in `folders`, and is run as an import would run it.
    """
    if _loading:
        raise CellzooError(
            f"{_loading[-1]} starts a search when it is imported.",
            'Put that under `if __name__ == "__main__":`.',
        )
    if isinstance(model, GivenClass):
        return model.module_class
    if not is_file_reference(model):
        return None
    if model.endswith(".py"):
        raise CellzooError(f"{model} names no class.", f"Write {model}:CLASS.")
    file, _, name = model.rpartition(":")
    paths = [folder / Path(file).expanduser() for folder in folders]
    if (path := next((path for path in paths if path.is_file()), None)) is None:
        raise CellzooError(f"there is no file {file}.", "Give its path as FILE.py:CLASS.")
    module = _run_file(path.resolve(), path.read_bytes())
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if name not in classes:
        raise unknown_name(f"class in {file}:", name, classes)
    if classes[name].__name__ != name:
        raise CellzooError(f"{name} is an alias.", f"Write {file}:{classes[name].__name__}.")
    return classes[name]


@cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    packages: list[str] = []
    root = path.parent
    while (root / "__init__.py").is_file() and root != root.parent:
        packages, root = [root.name, *packages], root.parent
    # Not the file's own name, which may be that of a library.
    module = ModuleType(".".join([*packages, f"_model_{path.stem}"]))
    module.__file__, module.__package__ = str(path), ".".join(packages)
    sys.modules[module.__name__] = module
    sys.path += [str(folder) for folder in {root, path.parent} if str(folder) not in sys.path]
    importlib.invalidate_caches()
    _loading.append(path)
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except CellzooError:
        raise
    except (Exception, SystemExit) as error:
        below = error.__traceback__ and error.__traceback__.tb_next
        told = "".join(traceback.format_exception(type(error), error, below)).strip()
        raise CellzooError(f"{path} cannot be imported:\n{told}", "Mend the file.") from error
    finally:
        _loading.pop()
    return module
