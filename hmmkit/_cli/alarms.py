"""Warns of a run in which most rows have a flag that an annotator calls alarming."""

import pyarrow as pa

from hmmkit._base.options import Origin
from hmmkit._cli.terminal import say
from hmmkit._labelling.batch.record_batches import BatchLabeller, Request
from hmmkit._labelling.loading import assemble, read_model
from hmmkit._labelling.stages.annotators import choose_annotators, with_own
from hmmkit._pipeline.config import Config
from hmmkit._pipeline.summary import Summary
from hmmkit._pipeline.tally import Tally


def _tally_of(sample: pa.RecordBatch, config: Config, origin: Origin) -> Tally:
    stages = assemble(read_model(config.model, origin), {**dict(config), "annotators": []}, origin)
    given = config.input
    request = Request(
        given.column, given.separator, given.known, ["error"], "sampled_", tallied=["flags"]
    )
    labelled = BatchLabeller(stages, sample.schema, request).label(sample, {}, {})
    return Tally.of(labelled.columns, labelled.has_tokens, labelled.errors)


def raise_alarms(
    summary: Summary, config: Config, origin: Origin, sample: pa.RecordBatch | None = None
) -> None:
    """Where the run counted no flags, those of `sample` stand for them."""
    is_sampled = sample is not None and not (summary.flags or summary.risk)
    counts = _tally_of(sample, config, origin) if is_sampled else summary
    common = {flag: n for flag, n in counts.flags.items() if 2 * n > counts.rows - counts.blank}
    if not common:
        return
    named = choose_annotators(config.annotators, origin)
    for chosen in with_own(read_model(config.model, origin).profile, named):
        for flag in sorted(common.keys() & chosen.component.alarms.keys()):
            rows = f"{common[flag]:,} of {counts.rows:,} rows"
            sampled = " sampled" * (counts.rows < summary.rows)
            say(f"warning: {chosen.component.alarms[flag]} ({rows}{sampled})")
