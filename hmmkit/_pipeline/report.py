"""The report file: where it may go, and writing it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from hmmkit._base.atomic import check_writable, refuse_overwriting, replacing
from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Origin
from hmmkit._base.storage import Location, names_within
from hmmkit._pipeline.summary import Summary
from hmmkit._tables.options import STANDARD_STREAM
from hmmkit._tables.source import Source


@dataclass(frozen=True)
class ReportFile:
    path: Location | None  # None for standard output

    @classmethod
    def of(cls, given: str, origin: Origin) -> "ReportFile":
        return cls(None if given == STANDARD_STREAM else origin.location(given))

    def check(self, output: Location | None, source: Source, protected: Iterable[Location]) -> None:
        """Refuse, before the work, a place that cannot be written or would do harm."""
        if self.path is None:
            if output is None:
                raise HmmkitError("the report and the output cannot both go to standard output.")
            return
        if output and names_within(self.path, output) is not None:
            raise HmmkitError(
                f"{self.path}: the report cannot be the output or lie inside it, since it is "
                "written even when the output is not. Put it beside the output."
            )
        refuse_overwriting(self.path, [*source.found.keys, *protected], "report")
        if source.found.would_include(self.path):
            raise HmmkitError(
                f"{self.path}: the report lies among the input files, so the next run would take "
                "it for one. Choose a report path outside input.path."
            )
        check_writable(self.path)

    def write(self, summary: Summary) -> None:
        text = json.dumps(summary.report(), indent=2)
        if self.path is None:
            print(text)
            return
        with replacing(self.path) as staged:
            staged.write_bytes(f"{text}\n".encode())
