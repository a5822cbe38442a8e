"""`hmmkit match`."""

from typing import Annotated

import typer

from hmmkit.commands import (
    DEFAULT_MODEL,
    Assignments,
    Columns,
    KnownFields,
    ModelOption,
    PrintConfig,
    Report,
    TableFile,
    naming_flags,
    run_preset,
    say,
)
from hmmkit_australia.commands.clean import CleanToo, show_changes
from hmmkit_australia.commands.dedupe import show_groups
from hmmkit_australia.commands.reference_flags import (
    HELP,
    Unmatched,
    naming_the_flag,
    reference_settings,
    unmatched_writer,
)
from hmmkit_australia.geography import flags as geography

_LEVELS = ("address", "site", "street", "locality")


def match(
    file: TableFile,
    to: Annotated[
        str, typer.Option(metavar="REFERENCE", help="A table of addresses, G-NAF, or an index.")
    ],
    output: Annotated[
        str | None, typer.Option("--output", "-o", help="Default: NAME.matched.EXT.")
    ] = None,
    carry: Annotated[
        list[str] | None,
        typer.Option(metavar="C", help="Add this column of the reference, as match_C. Repeatable."),
    ] = None,
    min_confidence: Annotated[
        float | None, typer.Option(min=0, max=1, help="The least for a match. Default: 0.5.")
    ] = None,
    k: Annotated[int | None, typer.Option("-k", min=0, help="List this many runners-up.")] = None,
    unmatched: Unmatched = None,
    decisions: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Your own matches, in the columns text and match_id."),
    ] = None,
    within: geography.Within = None,
    regions: geography.RegionFiles = None,
    regions_set: geography.RegionOptions = None,
    nearest: geography.NearestTables = None,
    nearest_set: geography.NearestOptions = None,
    clean: CleanToo = False,
    dedupe: Annotated[
        bool, typer.Option("--dedupe", help="Also add the columns of `hmmkit dedupe`.")
    ] = False,
    columns: Columns = None,
    known: KnownFields = None,
    model: ModelOption = DEFAULT_MODEL,
    to_column: Annotated[list[str] | None, typer.Option(metavar="C", help=HELP["column"])] = None,
    to_known: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=C", help=HELP["known"])
    ] = None,
    to_id: Annotated[str | None, typer.Option(metavar="C", help=HELP["id"])] = None,
    to_latitude: Annotated[str | None, typer.Option(metavar="C", help=HELP["latitude"])] = None,
    to_longitude: Annotated[str | None, typer.Option(metavar="C", help=HELP["longitude"])] = None,
    to_state: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE", help="Read only this state of the reference. Repeatable."),
    ] = None,
    to_set: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help=HELP["set"])] = None,
    assignments: Assignments = None,
    report: Report = None,
    print_config: PrintConfig = False,
) -> None:
    """Find each address in a reference, with its id and coordinates."""
    annotator = reference_settings(
        to,
        to_set,
        to_known,
        column=to_column,
        id=to_id,
        latitude=to_latitude,
        longitude=to_longitude,
        state=to_state,
    )
    options = {
        "carry": carry,
        "min_confidence": min_confidence,
        "k": k,
        "within": within,
        "decisions": decisions,
    }
    write_unmatched = None
    if unmatched and not print_config:
        write_unmatched = unmatched_writer(unmatched, annotator, assignments, file, output, report)
        options["count_ids"] = True
    given = {key: value for key, value in options.items() if value is not None}
    places = geography.annotators(annotator, regions, regions_set, nearest, nearest_set)
    matching = {"name": "match", **annotator, **given}
    annotators = [*["clean"] * clean, matching, *places, *["dedupe"] * dedupe]
    preset = {
        "smoother.gazetteer": "bundled",
        # Alone, it is a mapping, whose options --set can reach.
        "annotators": annotators if len(annotators) > 1 else annotators[0],
        "output.columns": ["risk", "flags", "error"],
    }
    with naming_the_flag("--to-"), naming_flags(geography.flag_for):
        summary = run_preset(
            "matched",
            preset,
            file=file,
            output=output,
            columns=columns,
            known=known,
            model=model,
            assignments=assignments,
            report=report,
            print_config=print_config,
        )
    if summary and clean:
        show_changes(summary)
    if summary and dedupe:
        show_groups(summary)
    if summary:
        counts = {level: summary.counted.get("match_level", {}).get(level, 0) for level in _LEVELS}
        counts["no match"] = summary.rows - sum(counts.values())
        said = ", ".join(f"{level} {rows:,}" for level, rows in counts.items())
        say(f"Rows by match_level: {said}.")
        if decisions:
            notes = summary.counted.get("match_notes", {})
            decided, lapsed = notes.get("decided", 0), notes.get("decision_lapsed", 0)
            lapses = f", and {lapsed:,} lapsed" if lapsed else ""
            say(f"Rows that you decided: {decided:,}{lapses}.")
        if write_unmatched:
            write_unmatched(summary)
        geography.show_regions(summary, places)
