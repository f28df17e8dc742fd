from importlib.metadata import EntryPoint, EntryPoints

import pytest

from cellzoo.errors import CellzooError
from cellzoo.models.estimator import estimators, register_estimator
from cellzoo.models.family import families, register_family
from cellzoo.models.network import networks, register_network
from cellzoo.models.predictor import predictors
from cellzoo.registry import Registry
from cellzoo_searchers import registry as searchers


@pytest.mark.parametrize(
    ("registry", "register", "name"),
    [
        (networks, register_network, "cnn"),
        (families, register_family, "lstm"),
        (estimators, register_estimator, "window"),
        (predictors, predictors.register, "linear"),
    ],
)
def test_a_built_in_name_cannot_be_taken(registry, register, name):
    with pytest.raises(CellzooError, match=f"'{name}' is built in"):
        register(name)(type("Mine", (), {}))
    assert registry.get(name).__module__.startswith("cellzoo.")


def test_only_the_same_module_may_take_a_name_again(monkeypatch):
    monkeypatch.setattr("cellzoo.registry._plug_in_modules", {})
    things = Registry("thing")
    first, rerun, rival = (type("Mine", (), {"__module__": m}) for m in ("one", "one", "two"))
    things.register("mine")(first)
    things.register("mine")(rerun)
    with pytest.raises(CellzooError, match="registered already, by one"):
        things.register("mine")(rival)
    assert things.get("mine") is rerun


def test_searchers_of_one_name_are_not_chosen_between_in_silence(monkeypatch):
    places = [("grid", "one:Grid"), ("mine", "one:Mine"), ("mine", "two:Mine")]
    installed = EntryPoints(EntryPoint(*place, searchers.ENTRY_POINT_GROUP) for place in places)
    monkeypatch.setattr(searchers, "entry_points", installed.select)
    searchers._warn_of_hidden_plug_in.cache_clear()
    with pytest.warns(match="grid is built in, so one:Grid is not used"):
        searchers.create("grid")
    with pytest.raises(ValueError, match="both one:Mine and two:Mine"):
        searchers.create("mine")
