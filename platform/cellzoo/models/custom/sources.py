"""Which modules are the user's own: a script, a notebook or a folder, not an installed library."""

import sys
from functools import cache
from pathlib import Path

#: Every node has these, even where one of them is run from a checkout.
_LIBRARIES = {"cellzoo", "cellzoo_searchers", "torch", "lightning", "pytorch_lightning", "ray"}


def is_users_module(name: str) -> bool:
    """Whether another machine, with the same packages installed, would lack this module."""
    top = name.partition(".")[0]
    if top in _LIBRARIES or not top:
        return False
    if top == "__main__" or name not in sys.modules:
        return True
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    return isinstance(file, str) and not _is_installed(file, name)


@cache
def _is_installed(file: str, module: str) -> bool:
    path = Path(file).absolute()
    if path.suffix != ".py" or {"site-packages", "dist-packages"} & set(path.parts):
        return True
    depth = min(module.count(".") + (path.stem == "__init__"), len(path.parents) - 1)
    root = path.parents[depth]
    return (root / "os.py").is_file() or any(root.glob("*.dist-info"))
