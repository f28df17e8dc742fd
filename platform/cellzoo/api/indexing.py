"""Rows as a DataFrame that has its index even when it is empty."""

from typing import Any

import pandas as pd


def indexed(rows: list[dict[str, Any]], *keys: str) -> pd.DataFrame:
    frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(keys))
    return frame.set_index(list(keys))
