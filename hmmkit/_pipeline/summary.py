"""What a run did, as Python sees it and as its report says it."""

import platform
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import Any

from hmmkit._base.errors import HmmkitError
from hmmkit._base.errors import count_of as count_of
from hmmkit._labelling.stages.stages import Stages
from hmmkit._pipeline.checks import described

_MOST_FAILURES_SHOWN = 5
# From the first opening quotation mark to the last closing one, or to where `quote` cut it short.
_QUOTED = re.compile(r"""(?<!\w)b?['"].*(['"]|\.\.\.)""", re.S)


@dataclass(frozen=True)
class Summary:
    """What a run did: all that its report holds, and `example_error`, which names its row.

    `output` is a path, the text of a URL, or None for standard output. Without a report or checks,
    `doubtful`, `risk`, `flags` and `filled` count only columns that are written.
    """

    __module__ = "hmmkit"  # so that pickles hold the public name

    rows: int
    errors: int
    seconds: float
    output: Path | str | None
    parts_reused: int
    example_error: str | None
    doubtful: int = 0
    guarded: int = 0
    blank: int = 0
    dropped: int = 0
    passed: bool = True
    failures: list[dict[str, Any]] = field(default_factory=list, hash=False)
    flags: dict[str, int] = field(default_factory=dict, hash=False)
    filled: dict[str, int] = field(default_factory=dict, hash=False)
    risk: dict[str, int] = field(default_factory=dict, hash=False)
    expected_wrong: float = 0.0
    counted: dict[str, dict[str, int]] = field(default_factory=dict, hash=False)
    warnings: list[str] = field(default_factory=list, hash=False)
    started: str = ""
    timings: dict[str, float] = field(default_factory=dict, hash=False)
    versions: dict[str, str] = field(default_factory=dict, hash=False)
    model_hash: str = ""
    partitions: dict[str, dict[str, Any]] = field(default_factory=dict, hash=False, repr=False)
    # With a grouper: the groups of two or more, and the `group`, `size`, `text` and `place` of
    # the largest.
    groups: int = 0
    largest_groups: list[dict[str, Any]] = field(default_factory=list, hash=False)
    # With its option `previous`: how many groups are `kept`, `new`, `merged`, `split` and `gone`.
    group_changes: dict[str, int] = field(default_factory=dict, hash=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle lacks the later fields, which take their defaults."""
        vars(self).update(vars(Summary(**state)))

    def __str__(self) -> str:
        said = f"{count_of(self.rows, 'row')}, {count_of(self.errors, 'error')}"
        said += f", {self.seconds:.1f} s"
        if self.parts_reused:
            said += f"; {self.parts_reused:,} finished parts reused"
        if self.dropped:
            said += f"; {count_of(self.dropped, 'row')} left out"
        if self.guarded:
            said += f"; {count_of(self.guarded, 'cell')} guarded against running as a formula"
        if not self.passed:
            return f"{said}; nothing published"
        return f"{said} -> {self.output or 'standard output'}"

    def report(self) -> dict[str, Any]:
        """Return what the report file holds: plain JSON data, with no text from any row."""
        data = dict(vars(self))
        del data["example_error"], data["groups"], data["largest_groups"]
        if not self.group_changes:
            del data["group_changes"]
        return data | {
            "output": self.output and str(self.output),
            "warnings": [_QUOTED.sub("'...'", message) for message in self.warnings],
        }


class CheckError(HmmkitError):
    """A run failed its `checks`, and so published nothing. `summary` has the figures."""

    __module__ = "hmmkit"
    exit_status = 3

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        failures = self.summary.failures
        # A partition's figure leads to the cause, so it goes before the whole's.
        ordered = sorted(failures, key=lambda failure: failure["partition"] is None)
        shown = [described(failure) for failure in ordered[:_MOST_FAILURES_SHOWN]]
        if len(failures) > len(shown):
            shown.append(f"and {len(failures) - len(shown):,} more, which a report lists")
        return (
            f"the checks failed: {'; '.join(shown)}. Nothing was published, and any earlier output "
            "is untouched. Mend the input or change the checks, then run again."
        )


class Stopwatch:
    """Times the steps of a run."""

    def __init__(self) -> None:
        self.started = datetime.now(UTC).isoformat(timespec="seconds")
        self.timings: dict[str, float] = {}
        self._began = self._last = time.perf_counter()

    def finish(self, step: str) -> None:
        now = time.perf_counter()
        self.timings[step] = round(now - self._last, 3)
        self._last = now

    def readings(self) -> Mapping[str, Any]:
        """Return the fields of a `Summary` that tell the time."""
        seconds = time.perf_counter() - self._began
        return {"seconds": seconds, "started": self.started, "timings": dict(self.timings)}


def versions(stages: Stages) -> dict[str, str]:
    """Name the versions of Python, the libraries that do the work, and the plugins in use."""
    libraries = ("hmmkit", "numba", "numpy", "pyarrow")
    plugins = (chosen.plugin.partition(" ") for chosen in stages.components if chosen.plugin)
    return (
        {name: import_module(name).__version__ for name in libraries}
        | {"python": platform.python_version()}
        | {name: number for name, _, number in plugins if number}
    )
