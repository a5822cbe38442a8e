import tomllib
from statistics import fmean

import pyarrow as pa
import pytest

import hmmkit
from benchmarks.address_accuracy import lattice_density, sentences
from benchmarks.scoring import records, scored, unmarked
from hmmkit import HmmkitError
from hmmkit._model.model_file import read_model_file
from hmmkit_australia import MODEL_PATH
from hmmkit_australia.address.spelling import TYPES
from modelling.build import build
from support import FIXTURES, SAMPLE_MODEL

KINDS = tomllib.loads((FIXTURES / "addresses.toml").read_text(encoding="utf-8"))
TYPED = tomllib.loads((FIXTURES / "typed_addresses.toml").read_text(encoding="utf-8"))
STYLES = {
    "as written": str,
    "upper": str.upper,
    "lower without commas": lambda text: text.lower().replace(", ", " "),
}
# Without a comma, a direction may as well open the suburb as close the street.
NEEDS_COMMAS = ("x{",)
# On their own, these are read as the end of a street's name, a building or a shop's code.
PART_OF_A_NAME = {
    "bay",
    "beach",
    "hill",
    "park",
    "river",
    "service way",
    "sub-basement",
    *("tower", "twr", "block", "blck", "blk", "building", "bldg"),
    "hall",
    "t",
}


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load("au-address")


def present(fields):
    return {name: text for name, text in fields.items() if text}


@pytest.mark.parametrize(
    ("marked", "style"),
    [
        (marked, style)
        for examples in KINDS.values()
        for marked in examples
        for style in STYLES
        if not ("commas" in style and any(sign in marked for sign in NEEDS_COMMAS))
    ],
)
def test_each_kind_in_each_style(labeller, marked, style):
    restyle, (text, fields) = STYLES[style], unmarked(marked)
    expected = {name: restyle(value) for name, value in fields.items()}
    assert present(labeller.parse(restyle(text)).fields) == expected


@pytest.mark.parametrize("kind", TYPED)
def test_each_fault_of_typed_text(labeller, kind):
    for text, fields in map(unmarked, TYPED[kind]):
        assert present(labeller.parse(text).fields) == fields


@pytest.mark.slow
def test_every_kind_in_the_evaluation_data_has_examples_here(data):
    files = (data / "au-addresses" / f"{name}.jsonl" for name in ("faults", "more-faults"))
    kinds = {row["kind"] for file in files for row in records(file)}
    assert len(kinds) == 40 and kinds <= set(TYPED)


@pytest.mark.parametrize("stray", ["???", "@", "0412345678", "TBA", "via rear door", "please ring"])
@pytest.mark.parametrize("place", range(4))
def test_a_stray_part_costs_no_field(labeller, stray, place):
    parts = ["12 Quillback St", "Coburg", "VIC 3058"]
    clean = labeller.parse(", ".join(parts))
    parts.insert(place, stray)
    parse = labeller.parse(", ".join(parts))
    assert parse.fields == clean.fields
    assert parse.flags == ["leftover_text"] and parse.risk > clean.risk


@pytest.mark.parametrize("mark", ["~", "_", "|", ";"])
def test_marks_that_part_the_fields(labeller, mark):
    fields = labeller.parse(mark.join(["12 Quillback St", "Coburg", "VIC", "3058"])).fields
    assert list(present(fields).values()) == ["12", "Quillback", "St", "Coburg", "VIC", "3058"]


@pytest.mark.parametrize(
    ("kind", "template", "field"),
    [
        ("street", "12 Quillback {}, Coburg VIC 3058", "street_type"),
        ("street_suffix", "12 Quillback Rd {}, Coburg VIC 3058", "street_suffix"),
        ("unit", "{} 3, 12 Quillback St, Coburg VIC 3058", "unit_type"),
        ("level", "{} 3, 12 Quillback St, Coburg VIC 3058", "level_type"),
        ("named_level", "{}, 12 Quillback St, Coburg VIC 3058", "level_type"),
        ("box", "{} 31, Coburg VIC 3058", "box_type"),
        ("state", "12 Quillback St, Coburg {} 3058", "state"),
    ],
)
def test_every_listed_type_and_spelling(labeller, kind, template, field):
    spellings = [s for listed in TYPES[kind] for s in listed.spellings if s not in PART_OF_A_NAME]
    if kind == "unit":
        spellings.remove("bld")  # Building, though as a street's type it is Boulevard
    table = labeller.label(pa.table({"text": list(map(template.format, spellings))}))
    found = [fields[field] for fields in table["fields"].to_pylist()]
    assert [want for want, got in zip(spellings, found, strict=True) if want != got] == []


@pytest.mark.parametrize(
    "text",
    [
        "N/A",
        "unknown",
        "-",
        "",
        "jo@example.org",
        "https://example.org/contact",
        "0412 345 678",
        "see above",
        "Please leave the parcel with the neighbour if nobody is home.",
        "The quick brown fox jumps over the lazy dog",
        "Jo Citizen",
        "2024-01-02",
        "東京都",
    ],
)
def test_what_is_no_address_stays_unparsed(labeller, text):
    parse = labeller.parse(text)
    assert (present(parse.fields), parse.confidence, parse.risk) == ({}, 0, 1)


def test_alternatives_are_distinct_labellings_and_confidence_is_the_labellings():
    parse = hmmkit.load(decoder={"name": "top-k", "k": 20}).parse("1 Wren St North Zorrow")
    assert len({tuple(other.labels) for other in parse.alternatives}) == 20
    assert 0 < parse.confidence <= min(parse.token_confidence) + 1e-12 < 1


def test_spellings_of_one_address_normalize_alike(labeller):
    texts = [
        "u3/41–43 st. aidan’s cres, mt gravatt, n.t. 870",
        "Unit 3, 41 - 43 Saint Aidan's Crescent Mount  Gravatt Northern Territory 0870",
    ]
    first, second = labeller.label(pa.table({"text": texts}), columns=["normalized"])[
        "normalized"
    ].to_pylist()
    assert first == second == labeller.parse(texts[0]).normalized
    assert (
        " ".join(present(first).values())
        == "UNIT 3 41-43 ST AIDAN'S CRESCENT MOUNT GRAVATT NT 0870"
    )


@pytest.mark.parametrize(
    "gazetteer",
    [
        "locality,state,postcode\n{},VIC,3999\n",
        "Postcode;Suburb\n3999;{}\n",
        "{},VIC,3999\n",
        "AU\t3999\t{}\tVictoria\tVIC\t\t\t\t\t-37.0\t145.0\t4\n",
    ],
)
@pytest.mark.parametrize("suburb", ["Zorrow", "East Zorrow"])
def test_a_gazetteer_settles_the_suburb(tmp_path, gazetteer, suburb):
    (tmp_path / "g.txt").write_text(gazetteer.format(suburb.upper()))
    labeller = hmmkit.load(smoother={"gazetteer": tmp_path / "g.txt"})
    assert labeller.parse("1 Wren St East Zorrow VIC 3999").fields["suburb"] == suburb
    assert labeller.parse("1 Wren St Unlisted VIC 3999").fields["suburb"] == "Unlisted"


@pytest.mark.parametrize(
    ("ending", "suburb"),
    [
        ("East Zorrow 3999", "Zorrow"),  # the postcode outweighs the longer name
        ("East Zorrow 3998.0", "East Zorrow"),
        ("East Zorrow, Victoria, Australia", "East Zorrow"),
        ("East, Zorrow 3998", "Zorrow"),
        ("East Mt. Tarlow-On-Sea VIC", "Mt. Tarlow-On-Sea"),
    ],
)
def test_which_listed_locality_is_favoured(tmp_path, ending, suburb):
    places = "Zorrow,VIC,3999\nEast Zorrow,VIC,3998\nMount Tarlow-on-Sea,VIC,3997\n"
    (tmp_path / "g.csv").write_text(places)
    labeller = hmmkit.load(smoother={"gazetteer": tmp_path / "g.csv"})
    text = f"1 Wren St {ending}"
    assert labeller._parser._fast.label(text).fields["suburb"] == suburb
    assert labeller.label(["", text])["fields"][1]["suburb"].as_py() == suburb


def test_a_combined_level_has_a_standard_form(labeller):
    for level in "Lwr Gnd Flr", "LGND FLR", "Lower Grd Lvl":
        assert labeller.parse(f"{level}, 8 Wren St, Kew").normalized["level_type"] == "LOWER GROUND"


def test_misuse_is_explained(tmp_path):
    (tmp_path / "g.csv").write_text("locality,state,postcode\nZorrow,VIC,none\n")
    with pytest.raises(HmmkitError, match=r"g\.csv, line 2: expected a locality and a postcode"):
        hmmkit.load(smoother={"gazetteer": tmp_path / "g.csv"})
    with pytest.raises(HmmkitError, match="only with the model au-address"):
        hmmkit.load(SAMPLE_MODEL, smoother="au-address")


@pytest.mark.slow
def test_the_model_is_small_credited_and_built_from_a_seed(tmp_path):
    assert MODEL_PATH.stat().st_size < 5_000_000
    assert "GeoNames" in read_model_file(MODEL_PATH).profile.credit
    for name, samples in {"a": 2_000, "b": 2_000, "c": 2_001}.items():
        build(tmp_path / name, samples)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c


@pytest.mark.parametrize(
    ("file", "floor"),
    [("real", 0.9952), ("messy", 0.989), ("faults", 0.98), ("more-faults", 0.95), ("tricky", 1)],
)
@pytest.mark.slow
def test_accuracy_on_the_evaluation_data(labeller, data, file, floor):
    rows = scored(labeller, data / "au-addresses" / f"{file}.jsonl")
    assert fmean(row["right"] for row in rows) >= floor


@pytest.mark.slow
def test_prose_stays_unparsed(labeller, data):
    rows = scored(labeller, sentences(data))
    assert fmean("not_address" in row["flags"] for row in rows) >= 0.987


def test_few_transitions_are_tried_for_each_token(labeller):
    texts = [unmarked(marked)[0] for examples in KINDS.values() for marked in examples]
    states, transitions = lattice_density(labeller, texts)
    assert 5 < states < 16 and states < transitions < 36
