"""Ranges as Python users give them, such as `tune.choice([8, 16])`, written as a spec has them."""

import math
import reprlib
from typing import Any

from cellzoo.errors import CellzooError
from cellzoo.models.space import MAX_CHOICES, is_plain, write_range

_SUPPORTED = (
    "Use tune.choice, uniform, loguniform, randint, lograndint, quniform, qrandint or grid_search."
)


def write_entry(key: str, value: Any) -> Any:
    """One entry of a space, in a form that JSON can hold."""
    if type(value).__module__.startswith("ray.tune"):
        value = _write_domain(key, value)
    elif isinstance(value, dict) and value.keys() == {"grid_search"}:
        value = {"choice": list(value["grid_search"])}
    return _plain(key, write_range(value))


def _write_domain(key: str, domain: Any) -> dict[str, Any]:
    if hasattr(domain, "categories"):
        return {"choice": domain.categories}
    sampler = domain.get_sampler()
    step = getattr(sampler, "q", None)
    kind = str(sampler if step is None else sampler.get_sampler())
    whole = type(domain).__name__ == "Integer"
    if whole and step == 1:
        step = None
    if not hasattr(domain, "lower") or kind not in ("Uniform", "" if step else "LogUniform"):
        raise CellzooError(f"space.{key} has a kind of range that cannot be searched.", _SUPPORTED)
    low, high = domain.lower, domain.upper
    if step:
        multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        return {"choice": [round(n * step, 12) for n in multiples[: MAX_CHOICES + 1]]}
    if whole and high - low == 1:
        return {"choice": [low]}
    name = "log" * (kind == "LogUniform") + ("int" if whole else "uniform")
    # Tune leaves out the upper end of a range of whole numbers.
    return {name: [low, high - 1 if whole else high]}


def _plain(key: str, value: Any) -> Any:
    if type(value).__module__ == "numpy":
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(key, item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(key, item) for item in value]
    if not (is_plain(value) or isinstance(value, int | float)):
        raise CellzooError(
            f"space.{key} holds {reprlib.repr(value)}, which a run cannot record.",
            "Use numbers, texts and lists of them. Let the constructor look a class up by name.",
        )
    return value
