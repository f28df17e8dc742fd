"""Look at a log, or at a recipe, before making a dataset."""

from pathlib import Path

import pandas as pd

from cellzoo.api.indexing import indexed
from cellzoo.data.reader import ReadOptions, read_log
from cellzoo.data.reader.lines import detect_encoding
from cellzoo.data.recipes import load_recipe, recipe_names, recipe_path


def inspect_log(
    log: str | Path | pd.DataFrame, page: str | Path | None = None, **options: object
) -> pd.DataFrame:
    """List what reading a log finds: each column chosen, repair, exclusion and doubt.

    Args:
        log: A cycler's export, or a DataFrame.
        page: Also write its plots to this HTML file.
        **options: As for `read`.

    Example:
        >>> cellzoo.inspect_log("cycle.xlsx", "cycle.html")
    """
    found = read_log(log, ReadOptions.checked(**options))
    if page:
        from cellzoo.report.dataset import log_page

        log_page(found).write(Path(page))
    rows = [(each.severity, each.code, each.message) for each in found.findings]
    return pd.DataFrame(rows, columns=["severity", "code", "message"])


def list_recipes() -> pd.DataFrame:
    """List the built-in recipes, with where to download their logs and whom to cite."""
    recipes = {name: load_recipe(name) for name in recipe_names()}
    rows = [
        {"name": name, "cell": each.cell.name, "download": each.download, "credit": each.credit}
        for name, each in recipes.items()
    ]
    return indexed(rows, "name")


def read_recipe(name: str) -> str:
    """Check a recipe, by its built-in name or its file, and return its YAML to copy and edit.

    Example:
        >>> Path("mine.yaml").write_text(cellzoo.read_recipe("lg-hg2"))
    """
    load_recipe(name)
    content = recipe_path(name).read_bytes()
    return content.decode(detect_encoding(content, None), "replace").lstrip("\ufeff")
