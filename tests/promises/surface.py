"""What a release offers to programs, as plain data.

`python tests/promises/surface.py > tests/promises/releases/COMMIT.json`, run with that release
installed, stores its list. `--offered` keeps to the names in the packages' `__all__`, and to
those of the modules that are listed there.
"""

import ast
import dataclasses
import inspect
import json
import pkgutil
import sys
from importlib import import_module

import typer

PACKAGES = ("cellzoo", "cellzoo_searchers")
# These run when they are imported.
SCRIPTS = ("__main__", "reaper")


def parameters(function):
    """As in a signature: `name`, `name=` if it has a default, `*name`, `**name`, and a bare `*`."""
    words = []
    for found in inspect.signature(function).parameters.values():
        if found.kind is found.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {found.VAR_POSITIONAL: "*", found.VAR_KEYWORD: "**"}.get(found.kind, "")
        words.append(stars + found.name + "=" * (found.default is not found.empty))
    return " ".join(words)


def fields(cls):
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    return list(getattr(cls, "model_fields", ()))


def _is_ours(thing):
    return getattr(thing, "__module__", "").startswith(PACKAGES)


def _defined_in(source):
    for node in source:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (name.id for name in ast.walk(target) if isinstance(name, ast.Name))


def _describe(name, thing):
    """A callable has its parameters; any other name has None."""
    if inspect.isclass(thing) and _is_ours(thing):
        is_made_here = _is_ours(thing.__init__) or fields(thing)
        yield name, parameters(thing) if is_made_here else None
        body = ast.parse(inspect.getsource(thing)).body[0].body
        for member in dict.fromkeys([*fields(thing), *_defined_in(body)]):
            if not member.startswith("_"):
                value = getattr(thing, member, None)
                is_method = inspect.isfunction(value) or inspect.ismethod(value)
                yield f"{name}.{member}", parameters(value) if is_method else None
    else:
        yield name, parameters(thing) if inspect.isfunction(thing) else None


def _listed_modules(package):
    """Those in its `__all__`. A name that can be called, as `cellzoo.search` can, is not one."""
    inner = {info.name for info in pkgutil.iter_modules(getattr(package, "__path__", []))}
    listed = inner.intersection(getattr(package, "__all__", []))
    return {name for name in listed if not callable(getattr(package, name, None))}


def modules(offered_only=False):
    found, offered_modules = {}, set()
    for package in PACKAGES:
        below = pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        for path in [package, *(info.name for info in below)]:
            if path.endswith(SCRIPTS):
                continue
            module = import_module(path)
            inner = _listed_modules(module)
            offered_modules |= {f"{path}.{name}" for name in inner}
            names = [name for name in getattr(module, "__all__", []) if name not in inner]
            if not offered_only or path in offered_modules:
                names += _defined_in(ast.parse(inspect.getsource(module)).body)
            found[path] = {
                key: value
                for name in dict.fromkeys(names)
                if not name.startswith("_")
                for key, value in _describe(name, getattr(module, name))
            }
    return {path: names for path, names in found.items() if names or not offered_only}


def commands():
    """Each command's flags, and how many arguments it takes at least and at most."""
    from cellzoo.cli import build_app

    def walk(path, command):
        options = [p for p in command.params if p.param_type_name == "option"]
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield (
            path,
            {
                "flags": sorted(flag for p in options for flag in [*p.opts, *p.secondary_opts]),
                "required": sorted(p.opts[0] for p in options if p.required),
                "fewest": sum(p.required for p in arguments),
                "most": sum(p.nargs if p.nargs > 0 else 1000 for p in arguments),
            },
        )
        for name, below in getattr(command, "commands", {}).items():
            yield from walk(f"{path} {name}", below)

    return dict(walk("cellzoo", typer.main.get_command(build_app())))


if __name__ == "__main__":
    surface = {"modules": modules("--offered" in sys.argv), "commands": commands()}
    print(json.dumps(surface, indent=1))
