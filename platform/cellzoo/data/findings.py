"""What building a dataset has to say about its logs."""

from typing import Literal

from pydantic import BaseModel


class LogFinding(BaseModel):
    """Something that was noticed, repaired or left out in one log, or in all if `log` is ""."""

    log: str
    code: str
    message: str
    severity: Literal["note", "repair", "warning", "excluded"]
    #: For an exclusion: whether the rest of the log is in the dataset.
    partial: bool = False

    @property
    def heading(self) -> str:
        return "partly excluded" if self.partial else self.severity

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.heading, self.log, self.message)))
