"""The first pass, over a table in memory."""

import pyarrow as pa

from hmmkit._base.limits import BATCH_ROWS
from hmmkit._labelling.batch.record_batches import BatchLabeller, Request
from hmmkit._labelling.grouping.groups import GroupLabeller, labeller_for
from hmmkit._labelling.grouping.keys import DistinctKeys
from hmmkit._labelling.stages.stages import Stages


def table_labeller(stages: Stages, table: pa.Table, request: Request) -> BatchLabeller:
    """Give what labels this table's batches. With a grouper, that takes a pass over them."""

    def first_pass(keys: BatchLabeller, distinct: DistinctKeys) -> None:
        for batch in table.to_batches(BATCH_ROWS):
            distinct.add(keys.label(batch, {}, {}).batch)

    labeller = labeller_for(stages, table.schema, request)
    if isinstance(labeller, GroupLabeller):
        labeller.find_groups(first_pass)
    return labeller
