"""Limits on the quality of a run's rows, which decide whether its output is published."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from hmmkit._base.errors import HmmkitError
from hmmkit._base.options import Options
from hmmkit._pipeline.tally import Tally


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        raise HmmkitError(f"a share is from 0 to 1, not {value:g}. For 5%, write 0.05.")
    return value


def _share_or_count(value: float) -> float:
    if value < 0 or (value > 1 and not value.is_integer()):
        raise HmmkitError(f"give a whole number of rows, or a share below 1, not {value:g}.")
    return value


_Share = Annotated[float, AfterValidator(_share)]


class Checks(Options):
    max_doubtful: _Share | None = None
    max_errors: Annotated[float, AfterValidator(_share_or_count)] | None = None
    max_blank: _Share | None = None
    min_rows: int | None = Field(default=None, ge=0)
    min_filled: dict[str, _Share] = Field(default_factory=dict)
    small_partition: int = Field(default=100, ge=0)

    def failures(self, whole: Tally, partitions: Mapping[str, Tally]) -> list[dict[str, Any]]:
        """List each limit that the whole input breaks, and then those that a partition does."""
        found = [failure | {"partition": None} for failure in self._broken(whole, whole.rows)]
        for name, tally in partitions.items():
            # A few rows say little about a share, so they may hold as many bad ones as more would.
            allowed_for = max(tally.rows, min(self.small_partition, whole.rows))
            found += [failure | {"partition": name} for failure in self._broken(tally, allowed_for)]
        return found

    def _broken(self, tally: Tally, allowed_for: int) -> Iterator[dict[str, Any]]:
        """Judge `tally`, allowing it as many bad rows as the shares give `allowed_for` rows."""

        def failure(check: str, limit: float, count: int, *, is_share: bool) -> dict[str, Any]:
            value = count / tally.rows if is_share else count
            return {"check": check, "value": value, "limit": limit, "rows": tally.rows}

        if self.min_rows is not None and tally.rows < self.min_rows:
            yield failure("min_rows", self.min_rows, tally.rows, is_share=False)
        if not tally.rows:
            return
        bad_rows = {
            "max_doubtful": tally.doubtful,
            "max_errors": tally.errors,
            "max_blank": tally.blank,
        }
        for check, count in bad_rows.items():
            if (limit := getattr(self, check)) is not None:
                is_share = is_about_a_share(check, limit)
                if (count / allowed_for if is_share else count) > limit:
                    yield failure(check, limit, count, is_share=is_share)
        for name, least in self.min_filled.items():
            filled = tally.filled.get(name, 0)
            if (allowed_for - (tally.rows - filled)) / allowed_for < least:
                yield failure(f"min_filled.{name}", least, filled, is_share=True)


def is_about_a_share(check: str, limit: float) -> bool:
    return 0 < limit < 1 if check == "max_errors" else check != "min_rows"


def described(failure: Mapping[str, Any]) -> str:
    check, value, limit = failure["check"], failure["value"], failure["limit"]
    place = failure["partition"] or "the whole input"
    if not is_about_a_share(check, limit):
        return f"{check} is {limit:,.0f}, but {place} has {value:,}"
    return f"{check} is {limit:g}, but {place} has {value:.4g} ({value:.1%} of its rows)"
