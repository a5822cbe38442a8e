"""`hmmkit.dedupe` beside Splink, which gets the fields that hmmkit parsed and cleaned."""

import argparse
import time
from collections.abc import Sequence
from typing import Any

import duckdb
import pyarrow as pa
import splink.comparison_library as comparisons
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

import hmmkit
from benchmarks.dedupe_accuracy import pairwise, retyped_rows
from benchmarks.measuring import print_table

_OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
# A row without one of these differs from a row with it, so they are blank instead of null.
_PREMISES = ("unit_number", "level_number", "street_number")
_OTHERS = ("street_type", "street_suffix", "suburb", "postcode")
_THRESHOLDS = (0.5, 0.9, 0.99, 0.999)


def _fields(texts: Sequence[str], truth: Sequence[str]) -> pa.Table:
    labeller = hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=["clean"])
    parsed = labeller.label(texts, columns=["normalized", "error"], layout="flat")
    columns = {name: parsed[f"normalized_{name}"] for name in ("street_name", *_OTHERS)}
    columns |= {name: parsed[f"normalized_{name}"].fill_null("") for name in _PREMISES}
    columns |= {name: parsed[f"clean_{name}"] for name in ("suburb", "postcode")}
    return pa.table({"unique_id": range(len(texts)), "truth": truth, **columns})


def _splink(fields: pa.Table, truth: Sequence[str]) -> tuple[float, float, float]:
    """Train on the answers, and take the threshold that suits them best. Time only that one."""
    began = time.perf_counter()
    settings = SettingsCreator(
        link_type="dedupe_only",
        comparisons=[
            *map(comparisons.ExactMatch, _PREMISES + _OTHERS),
            comparisons.DamerauLevenshteinAtThresholds("street_name", [1, 2]),
        ],
        blocking_rules_to_generate_predictions=[
            block_on(place, "street_number", "unit_number") for place in ("suburb", "postcode")
        ],
    )
    database = DuckDBAPI(duckdb.connect(config=_OFFLINE))
    linker = Linker(database.register(fields), settings, log_level="ERROR")
    linker.training.estimate_probability_two_random_records_match([block_on("truth")], 1.0)
    linker.training.estimate_u_using_random_sampling(1e7, seed=1)
    linker.training.estimate_m_from_label_column("truth")
    pairs = linker.inference.predict(_THRESHOLDS[0])
    predicting, results = time.perf_counter() - began, []
    for threshold in _THRESHOLDS:
        began = time.perf_counter()
        clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(pairs, threshold)
        groups = clusters.as_pyarrow_table().sort_by("unique_id")["cluster_id"]
        elapsed = predicting + time.perf_counter() - began
        results.append((*pairwise(groups.to_pylist(), truth), elapsed))
    return max(results, key=lambda one: one[0] * one[1] / (one[0] + one[1]))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.dedupe_peer", description=__doc__)
    parser.add_argument("--one-in", type=int, default=1, metavar="N", help="of the localities")
    texts, truth = retyped_rows(parser.parse_args().one_in)
    hmmkit.dedupe(texts[:100])  # compiles
    began = time.perf_counter()
    groups = hmmkit.dedupe(texts)["group"]
    elapsed = time.perf_counter() - began
    results = {
        "`hmmkit.dedupe`, with parsing": (*pairwise(groups.to_pylist(), truth), elapsed),
        "Splink, without parsing": _splink(_fields(texts, truth), truth),
    }
    print_table(
        [f"{len(texts):,} retyped rows", "Precision", "Recall", "Seconds"],
        [(name, f"{p:.2%}", f"{r:.2%}", f"{s:.1f}") for name, (p, r, s) in results.items()],
    )


if __name__ == "__main__":
    main()
