"""Follows a run to its summary: applies the checks, and writes the report."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from hmmkit._base.atomic import check_writable, refuse_overwriting, replacing
from hmmkit._base.errors import HmmkitError, noting_warnings, unknown_name
from hmmkit._base.options import Origin
from hmmkit._base.storage import Location, names_within
from hmmkit._base.urls import Url
from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline.config import Config
from hmmkit._pipeline.partitions import by_partition
from hmmkit._pipeline.summary import CheckError, Stopwatch, Summary, versions
from hmmkit._pipeline.tally import Tally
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


class Audit:
    """Call `prepare` before the work, `approve` before publishing, and `finish` after it."""

    def __init__(self, config: Config, origin: Origin, warnings: list[str]) -> None:
        self._checks, self._origin, self._warnings = config.checks, origin, warnings
        self._report = ReportFile.of(config.report, origin) if config.report else None
        self._stopwatch = Stopwatch()

    def prepare(
        self, stages: Stages, source: Source, output: Location | None, protected: Iterable[Location]
    ) -> None:
        self.refuse_mistakes(stages, source, output, protected)
        self._stages, self._source, self._output = stages, source, output
        self._stopwatch.finish("opening")

    def refuse_mistakes(
        self, stages: Stages, source: Source, output: Location | None, protected: Iterable[Location]
    ) -> None:
        """Refuse checks and a report that cannot work. The report must spare `protected`."""
        for name in self._checks.min_filled if self._checks else ():
            if name not in stages.model.fields:
                problem = unknown_name("field", name, stages.model.fields)
                raise self._origin.error(("checks", "min_filled", name), problem)
        if self._report:
            self._report.check(output, source, protected)

    def approve(self, by_file: Mapping[str, Tally], parts_reused: int = 0) -> None:
        """Take a tally for each reader's name. If a check fails, report it and raise."""
        self._stopwatch.finish("labelling")
        partitions = by_partition(self._source, by_file)
        whole = sum(by_file.values(), Tally())
        failures = self._checks.failures(whole, partitions) if self._checks else []
        self._summary = Summary(
            **whole.counts(),
            seconds=0.0,
            output=str(self._output) if isinstance(self._output, Url) else self._output,
            parts_reused=parts_reused,
            example_error=whole.an_error,
            passed=not failures,
            failures=failures,
            versions=versions(self._stages),
            model_hash=self._stages.model.digest,
            partitions={name: tally.counts() for name, tally in partitions.items()},
        )
        if failures:
            raise CheckError(self._reported())

    def finish(self, **more: Any) -> Summary:
        """`more` has further fields of the summary."""
        self._summary = replace(self._summary, **more)
        self._stopwatch.finish("publishing")
        return self._reported()

    def _reported(self) -> Summary:
        # Sorted, since workers warn in any order.
        warnings = sorted(self._warnings)
        summary = replace(self._summary, warnings=warnings, **self._stopwatch.readings())
        if self._report:
            self._report.write(summary)
        return summary


@contextmanager
def auditing(config: Config, origin: Origin) -> Iterator[Audit]:
    """Start the clock, and note the warnings that the block gives."""
    with noting_warnings() as warnings:
        yield Audit(config, origin, warnings)
