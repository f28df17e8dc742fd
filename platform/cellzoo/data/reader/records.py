"""What goes into the reader and what comes out."""

import codecs
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from cellzoo.data import columns
from cellzoo.data.reader import units
from cellzoo.data.signals import Rows
from cellzoo.errors import CellzooError, unknown_name

Severity = Literal["note", "repair", "warning", "excluded"]


class NotALog(CellzooError):
    """The file is plainly something else, such as a readme, and not a faulty log."""


class MissingColumns(CellzooError):
    """The file holds a table, but not one with time, voltage and current."""

    #: How many of the three it lacks.
    missing = 3


class SeveralLogs(CellzooError):
    """The file holds several logs. Each of `sheets`, given as `option`, reads one."""

    sheets: tuple[str, ...] = ()
    #: The reading option that chooses one.
    option = "sheet"

    @classmethod
    def among(cls, sheets: list[str], option: str = "sheet", by: str = "") -> "SeveralLogs":
        listed = ", ".join(sheets[:8]) + ", ..." * (len(sheets) > 8)
        error = cls(f"it holds several logs{by}: {listed}.", f"Choose one with --{option} NAME.")
        error.sheets, error.option = tuple(sheets), option
        return error


def with_cause(error: CellzooError, cause: str) -> CellzooError:
    """The same error, of the same class and with the same details, in other words."""
    reworded = type(error)(cause, error.fix)
    vars(reworded).update(vars(error), cause=cause)
    return reworded


class Finding(BaseModel):
    """Something that the reader saw in a log, or did to it."""

    code: str
    message: str
    severity: Severity


class Findings(list[Finding]):
    def add(self, severity: Severity, code: str, message: str) -> None:
        self.append(Finding(code=code, message=message, severity=severity))


@dataclass
class Log:
    """One file, with the columns, units and sign of `cellzoo.data.columns`."""

    path: Path
    format: str
    frame: pd.DataFrame
    findings: list[Finding]
    #: If a DataFrame was read: for each row of `frame`, its position in that DataFrame. If a
    #: part of a file was: its number in the whole file.
    rows: Rows | None = None
    #: The header that was taken for each role, such as "voltage".
    headers: dict[str, str] = field(default_factory=dict)


class ReadOptions(BaseModel):
    """What detection cannot know. A column is given by its header or its position, from 1."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    temperature_c: float | None = Field(default=None, ge=-100, le=200)
    discharge_positive: bool | None = None
    time_column: str | None = None
    voltage_column: str | None = None
    current_column: str | None = None
    temperature_column: str | None = None
    capacity_column: str | None = None
    soc_column: str | None = None
    time_unit: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    temperature_unit: str | None = None
    time_divisor: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    time_order: Literal["sort", "join"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    allow_cut_off: bool | None = None
    channel: str | None = None
    #: Take the rows to be this far apart, whatever their time stamps say.
    row_period_s: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    #: Further numeric columns to keep, unconverted, under these names.
    keep_columns: tuple[str, ...] | None = None

    @field_validator("keep_columns", mode="before")
    @classmethod
    def _listed(cls, names: object) -> object:
        return [names] if isinstance(names, str) else names

    @field_validator("keep_columns")
    @classmethod
    def _further(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for name in filter(columns.is_reserved, names or ()):
            raise ValueError(
                f"{name!r} is a name of cellzoo's own; rename that column, or give its position"
            )
        return tuple(dict.fromkeys(names or ())) or None

    @field_validator("time_unit", "voltage_unit", "current_unit", "temperature_unit")
    @classmethod
    def _known_unit(cls, unit: str | None, info: ValidationInfo) -> str | None:
        quantity = str(info.field_name).removesuffix("_unit")
        if unit is not None and units.find(quantity, unit) is None:
            raise ValueError(f"{unit!r} is not one of {', '.join(units.SCALES[quantity])}")
        return unit

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
        except LookupError:
            raise ValueError(f"{encoding!r} is not a text encoding, as cp1252 is") from None
        return codecs.lookup(encoding).name

    @classmethod
    def checked(cls, **options: object) -> "ReadOptions":
        """Build options from a user's keywords, raising `CellzooError` for a bad one."""
        for name in options.keys() - cls.model_fields.keys():
            raise unknown_name("reading option", name, cls.model_fields)
        try:
            return cls.model_validate(options)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ")
            raise CellzooError(f"reading option {first['loc'][0]}: {cause}.") from None
