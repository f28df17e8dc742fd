"""Every name, parameter, command and flag of every release still works."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest
from promises import surface

RELEASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted(Path(__file__).with_name("releases").glob("*.json"))
}


def broken_calls(promised, function):
    """Why a call that suited the `promised` parameters would now fail or mean something else."""
    words = promised.split()
    stop = next((i for i, word in enumerate(words) if word.startswith("*")), len(words))
    positional = [word.rstrip("=") for word in words[:stop]]
    named = [word for word in words if not word.startswith("*")]
    signature = inspect.signature(function)
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    problems = [
        f"{word} is gone"
        for word in words
        if word != "*" and word.startswith("*")
        for kind in ["VAR_KEYWORD" if word.startswith("**") else "VAR_POSITIONAL"]
        if getattr(inspect.Parameter, kind) not in kinds
    ]
    try:
        signature.bind(**{word: None for word in named if not word.endswith("=")})
        signature.bind(**{word.rstrip("="): None for word in named})
        places = list(signature.bind_partial(*positional).arguments)
    except TypeError as error:
        return [*problems, str(error)]
    return problems if places == positional else [*problems, f"the order is now {places}"]


def broken_names(path, names):
    module = import_module(path)
    for name, promised in names.items():
        first, _, member = name.partition(".")
        thing = getattr(module, first, None)
        if not hasattr(module, first):
            yield f"{name} is gone"
        elif member and member in surface.fields(thing):
            continue
        elif member and not hasattr(thing, member):
            yield f"{name} is gone"
        elif promised is not None:
            function = getattr(thing, member) if member else thing
            yield from (f"{name}: {problem}" for problem in broken_calls(promised, function))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("release", RELEASES)
def test_released_names_resolve(release):
    promised = RELEASES[release]["modules"]
    assert [f"{p}: {b}" for p, names in promised.items() for b in broken_names(p, names)] == []


@pytest.mark.parametrize("release", RELEASES)
def test_released_commands_and_flags_resolve(release):
    today = surface.commands()
    for name, promised in RELEASES[release]["commands"].items():
        assert set(promised["flags"]) <= set(today[name]["flags"]), name
        assert set(today[name]["required"]) <= set(promised["required"]), name
        assert today[name]["fewest"] <= promised["fewest"], name
        assert today[name]["most"] >= promised["most"], name


def test_what_is_offered_includes_the_modules_that_a_package_lists():
    offered = surface.modules(offered_only=True)
    assert "search" in offered["cellzoo"] and offered["cellzoo.report.dataset"]
    assert "cellzoo.models.gauge.kalman" not in offered


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a=0, *, c=0: 0,
        lambda a, renamed=0, *, c=0: 0,
        lambda a, b, *, c=0: 0,
        lambda a, *, b=0, c=0: 0,
        lambda a, b=0, *, c=0, new: 0,
        lambda a, b=0: 0,
    ],
)
def test_a_changed_signature_is_noticed(changed):
    promised = surface.parameters(lambda a, b=0, *, c=0: 0)
    assert broken_calls(promised, changed)
    assert not broken_calls(promised, lambda a, b=0, new=0, *, c=0, newer=0: 0)
