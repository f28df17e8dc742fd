"""Errors that the user can mend. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class CellzooError(Exception):
    """Bad input or a bad setting. The message gives the cause, then the fix on its own line."""

    def __init__(self, cause: str, fix: str = "") -> None:
        super().__init__(cause, fix)
        self.cause = cause
        self.fix = fix

    def __str__(self) -> str:
        return f"{self.cause}\n{self.fix}" if self.fix else self.cause


class CellzooWarning(UserWarning):
    """A result was produced, but the user should know how."""


def unknown_name(kind: str, name: str, known: Iterable[str], fix: str = "") -> CellzooError:
    """The error for a name that is not among `known`, with the closest ones."""
    names = sorted(known)
    if closest := get_close_matches(name.lower(), names, n=3, cutoff=0.5):
        hint = f"Did you mean {' or '.join(closest)}?"
    else:
        hint = f"Choose from: {', '.join(names)}." if names else "There are none yet."
    return CellzooError(f"unknown {kind} {name!r}.", f"{hint} {fix}".strip())
