"""A second domain for hmmkit, for a model with the fields quantity, unit and ingredient."""

from collections.abc import Callable, Mapping
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hmmkit import Annotator, Counts, Findings, Grouper, Reading, commands, hookimpl
from hmmkit.columns import Offsets

MILLILITRES = {"cup": 250, "tbsp": 20, "tablespoon": 20, "tsp": 5, "teaspoon": 5, "ml": 1}


def volume(quantity: str | None, unit: str | None) -> float | None:
    try:
        return float(Fraction(quantity or "") * MILLILITRES[(unit or "").lower().removesuffix("s")])
    except (KeyError, ValueError, ZeroDivisionError):
        return None


class Metric(Annotator):
    """Give each volume in millilitres, and flag the lines that have no quantity."""

    def build(self, counts: Counts) -> Callable[[Reading], Findings]:
        def annotate(reading: Reading) -> Findings:
            quantities, units = (reading.fields[name].to_pylist() for name in ("quantity", "unit"))
            volumes = pa.array(map(volume, quantities, units), pa.float64())
            missing = np.array([not quantity for quantity in quantities], bool)
            return Findings({"no_quantity": missing}, columns={"millilitres": volumes})

        return annotate


class SameIngredient(Grouper):
    """Group the lines that ask for one ingredient."""

    def build_keys(self, counts: Counts) -> Callable[[Reading], Mapping[str, pa.Array]]:
        return lambda reading: {"name": pc.utf8_lower(reading.fields["ingredient"])}

    def group(self, keys: Mapping[str, pa.Array], rows: Offsets) -> tuple[Offsets, pa.Array]:
        first: dict[str, int] = {}
        names = enumerate(keys["name"].to_pylist())
        leaders = [first.setdefault(name.removesuffix("s"), at) for at, name in names]
        reasons = [None if leader == at else "plural" for at, leader in enumerate(leaders)]
        return np.array(leaders, np.int64), pa.array(reasons, pa.string())


@hookimpl
def hmmkit_annotators() -> dict[str, type[Annotator]]:
    return {"metric": Metric, "same-ingredient": SameIngredient}


def shop(
    file: commands.TableFile,
    model: commands.ModelOption,
    output: str | None = None,
    columns: commands.Columns = None,
) -> None:
    """Turn the lines of some recipes into a shopping list."""
    preset = {"annotators": ["metric", "same-ingredient"]}
    summary = commands.run_preset(
        "shopping", preset, file=file, output=output, columns=columns, model=model
    )
    if summary:
        commands.say(f"{commands.count_of(summary.groups, 'ingredient')} in several lines.")
