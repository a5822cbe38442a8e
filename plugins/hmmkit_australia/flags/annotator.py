"""The annotator `au-address`: the columns `flags` and `risk` for an address."""

import json
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from hmmkit import Annotator, Counts, Findings, HmmkitError, Reading
from hmmkit.columns import Ids, Offsets
from hmmkit.kernels import utf8
from hmmkit_australia import RISK_PATH
from hmmkit_australia.flags import rules as flagging
from hmmkit_australia.flags.phrases import codes_of_names, table_of
from hmmkit_australia.flags.reasons import reason
from hmmkit_australia.flags.risk import FAULT_RISK, SIGNS, Survey, survey
from hmmkit_australia.flags.rules import FIELDS, FLAGS, Fields, Rules, Text
from hmmkit_australia.localities import places
from hmmkit_australia.localities.gazetteer import locality_table
from hmmkit_australia.localities.listing import GazetteerOption
from hmmkit_australia.parsing import states
from hmmkit_australia.parsing.smoother import AuAddressSmoother

_NUMBERS = ("unit_number", "level_number", "lot_number", "street_number", "box_number")


def _kinds(labels: tuple[str, ...]) -> Ids:
    labels_of_kind = {
        flagging.FIELD: [label for label in labels if label not in states.NO_FIELD],
        flagging.SINGLE: [*_NUMBERS, "street_name", "box_type", "suburb", "state", "postcode"],
        flagging.NUMBER: _NUMBERS,
        flagging.SEPARATOR: ["separator"],
        flagging.STREET_NAME: ["street_name"],
        flagging.NOTE: ["note"],
        flagging.UNREAD: ["other"],
        flagging.PLACE: ["suburb", "note", "other"],
        flagging.BUILDING: ["building_name"],
        flagging.STREET_NUMBER: ["street_number"],
        flagging.STREET_TYPE: ["street_type"],
        flagging.SUBURB: ["suburb"],
        flagging.UNIT: ["unit_number"],
        flagging.STATE: ["state"],
        flagging.POSTCODE: ["postcode"],
    }
    kinds = np.zeros(len(labels), np.int32)
    for kind, members in labels_of_kind.items():
        kinds[np.isin(labels, members)] |= kind
    return kinds


def _names() -> Offsets:
    names_of_kind = {
        flagging.CAPITAL: places.CAPITALS,
        flagging.HOME: places.AUSTRALIA,
        flagging.ABROAD: places.FOREIGN_COUNTRIES + places.FOREIGN_CITIES,
        **{flagging.FIRST_STATE << at: region.names for at, region in enumerate(places.REGIONS)},
    }
    return table_of(
        {code: kind for kind, names in names_of_kind.items() for code in codes_of_names(names)}
    )


def _states_of_postcode() -> Ids:
    found = np.zeros(flagging.POSTCODES, np.int32)
    for at, region in enumerate(places.REGIONS):
        for postcodes in (*region.postcodes, region.shared):
            found[list(postcodes)] |= flagging.FIRST_STATE << at
    return found


class Inspector:
    """Gives the findings of `AuAddressAnnotator` for one model."""

    def __init__(self, counts: Counts, gazetteer: GazetteerOption | None) -> None:
        self._counts, self._gazetteer = counts, gazetteer
        self._rules: Rules | None = None
        fitted = json.loads(RISK_PATH.read_text(encoding="utf-8"))
        older = fitted["older_model"] * states.is_older(counts)
        self._weights = np.array(
            [*(fitted.get(name, 0.0) for name in SIGNS + FLAGS), fitted["constant"] + older]
        )

    def _rules_for(self, reading: Reading) -> Rules:
        """Without a gazetteer of its own, it checks rows against the smoother's."""
        if self._rules is None:
            file, counts = self._gazetteer, self._counts
            if not file and isinstance(reading.smoother, AuAddressSmoother):
                file = reading.smoother.gazetteer
            localities = locality_table(file) if file else table_of({})
            self._rules = Rules(_kinds(counts.labels), _names(), _states_of_postcode(), localities)
        return self._rules

    def survey(self, reading: Reading) -> Survey:
        tokens, found = reading.tokens, Survey.of_size(reading.lattice.rows)
        text = Text(
            utf8(tokens.texts)[0], tokens.offsets, tokens.starts, tokens.ends, reading.labels
        )
        values = pa.concat_arrays([reading.fields[name] for name in FIELDS])
        fields = Fields(*utf8(values), len(found.risk))
        rules = self._rules_for(reading)
        survey(rules, text, fields, reading.confidence, reading.log_prob, self._weights, found)
        return found

    def __call__(self, reading: Reading) -> Findings:
        found = self.survey(reading)
        if (conflicts := reading.flags.get("known_conflict")) is not None:
            np.maximum(found.risk, FAULT_RISK, out=found.risk, where=conflicts)
        return Findings(dict(zip(FLAGS, found.flags, strict=True)), found.risk)


class AuAddressAnnotator(Annotator):
    """Flag what is odd about an Australian address, and give the chance of a wrong field."""

    gazetteer: GazetteerOption | None = None

    def build(self, counts: Counts) -> Inspector:
        if missing := [name for name in FIELDS if name not in counts.labels]:
            raise HmmkitError(f"it needs a model of addresses, and this has no label {missing[0]}.")
        return Inspector(counts, self.gazetteer)

    def explain(self, flag: str, fields: Mapping[str, str]) -> str | None:
        return reason(flag, fields)
