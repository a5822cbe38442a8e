"""What readers and writers can be told. The config's `input` and `output` extend these."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hmmkit._base.errors import HmmkitError, quote
from hmmkit._base.limits import MAX_HEADER_ROW
from hmmkit._base.options import Options
from hmmkit._base.textfiles import checked_encoding

STANDARD_STREAM = "-"
DEFAULT_COLUMN = "text"


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _delimiter(value: str) -> str:
    value = "\t" if value in ("tab", "\\t") else value
    if len(value) != 1 or value in '"\r\n':
        raise HmmkitError(f"{quote(value)} must be one character, or the word tab.")
    return value


Names = Annotated[list[str], BeforeValidator(_listed)]


class ReadOptions(Options):
    column: Names | None = None
    encoding: Annotated[str, AfterValidator(checked_encoding)] | None = None
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None
    quoting: bool = True
    header: bool = True
    header_row: int | None = Field(default=None, ge=1, le=MAX_HEADER_ROW)
    sheet: str | None = None
    source_column: str | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _header_exists(self) -> Self:
        if self.header_row and not self.header:
            raise HmmkitError("header_row cannot go with `header: false`. Remove one.")
        return self

    @property
    def wanted(self) -> list[str]:
        """The names to look for in a header."""
        return self.column or [DEFAULT_COLUMN]


class WriteOptions(Options):
    prefix: str = ""
    escape_formulas: bool = True
    bom: bool = False
