"""The annotator `match`. The rest of this folder is imported only when it is used."""

from collections.abc import Callable, Mapping, Sequence
from typing import IO, TYPE_CHECKING

import pyarrow as pa
from pydantic import Field

from hmmkit import Annotator, Card, Counts, DataTable, DecisionTable, Findings, Reading
from hmmkit.columns import Floats
from hmmkit_australia.matching.options import Names, ReferenceColumns

if TYPE_CHECKING:
    from hmmkit_australia.matching.index.reader import Contents
    from hmmkit_australia.matching.search.matcher import Matcher

_TIE = "match_tie"
_MOST_RUNNERS_UP = 50


class Match(Annotator, ReferenceColumns):
    """Find each Australian address in a reference table or an index, with its id and point."""

    reference: DataTable
    carry: Names = ()
    min_confidence: float = Field(default=0.5, ge=0, le=1)
    k: int = Field(default=0, ge=0, le=_MOST_RUNNERS_UP)  # runners-up
    within: float = Field(default=200, ge=0)  # metres, from a row that is a point
    decisions: DecisionTable | None = None
    count_ids: bool = False  # whether a run's summary counts the rows that got each id

    @property
    def counted(self) -> tuple[str, ...]:  # type: ignore[override]
        return "match_level", "match_notes", *["match_id"] * self.count_ids

    @property
    def _columns(self) -> ReferenceColumns:
        return ReferenceColumns(
            **{key: getattr(self, key) for key in ReferenceColumns.model_fields}
        )

    def write_index(self, file: IO[bytes], advance: Callable[[int], None]) -> "Contents":
        """Do the work of `hmmkit index`. `advance` is told of each batch's rows."""
        from hmmkit_australia.matching.loading import write_index

        return write_index(self.reference, self._columns, file, advance)

    def matcher(self) -> "Matcher":
        """Open the reference, which stays open for later calls."""
        from hmmkit_australia.matching.loading import open_matcher

        return open_matcher(self.reference, self._columns, self.carry)

    def guess_columns(
        self, sample: Mapping[str, Sequence[str]], column: Sequence[str]
    ) -> Mapping[str, list[str]] | None:
        from hmmkit_australia.geography.reverse import point_columns

        found = [] if column else point_columns(sample)
        return {"column": found} if found else None

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        from hmmkit_australia.address.reading import AddressReader, usable_rows
        from hmmkit_australia.geography.reverse import match_points
        from hmmkit_australia.matching.decisions import MatchDecisions
        from hmmkit_australia.matching.loading import warn_of_faults
        from hmmkit_australia.matching.output import Output

        reader, matcher = AddressReader(counts), self.matcher()
        output = Output(matcher.index, self.carry)
        decisions = self.decisions and MatchDecisions(self.decisions, matcher.index)
        warn_of_faults(self.reference, matcher.index.contents)

        def annotate(reading: Reading) -> Findings:
            fields, wanted = reader.fields(reading), usable_rows(reading)
            with matcher.index.file.reading():
                matches, ties, _ = matcher.match(fields, wanted, self.min_confidence, self.k)
                risk, metres = match_points(matcher.index, reading, self.within, matches)
                if decisions:
                    decisions.apply(reading, matches, ties)
                return Findings({_TIE: ties}, risk, output.columns(matches) | metres)

        return annotate

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        return "Several entries of the reference fit it about equally." if flag == _TIE else None

    def doubt(self, columns: Mapping[str, pa.Array]) -> Floats:
        from hmmkit_australia.matching.cards import doubts

        return doubts(columns)

    def build_cards(self, counts: Counts) -> Callable[[Reading], Sequence[Card]]:
        from hmmkit_australia.matching.cards import Cards

        return Cards(self.matcher(), counts, self.min_confidence, self.carry)
