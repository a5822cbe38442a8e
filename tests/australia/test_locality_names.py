"""The one look-up of localities, and that the parser, the flags and `clean` agree by it."""

import pytest

import hmmkit
from hmmkit_australia.address.spelling import name_key, name_words
from hmmkit_australia.localities.listing import bundled
from hmmkit_australia.localities.names import Likeness, Names, spellings

LISTED = "Bondi Junction, Port Lincoln, Point Cook, Brunswick East, Perth, Darwin City, Seaforth"
LISTED += ", Seven Hills, Seven Hills MC, Coburg, Cobar, Mount Waverley"
NAMES = Names(set(map(name_key, LISTED.split(", "))))


@pytest.mark.parametrize(
    ("typed", "key", "likeness"),
    [
        ("Bondi Jct", "BONDIJUNCTION", Likeness.SAME),
        ("pt. cook", "POINTCOOK", Likeness.SAME),
        ("Pt Lincoln", "PORTLINCOLN", Likeness.OTHER_FORM),
        ("East Brunswick", "BRUNSWICKEAST", Likeness.OTHER_FORM),
        ("Perth CBD", "PERTH", Likeness.CENTRE),
        ("Darwin", "DARWINCITY", Likeness.CENTRE),
        ("Seven Hills BC", "SEVENHILLS", Likeness.FACILITY),
        ("Cobrug", "COBURG", Likeness.TYPO),
        ("East Brunswik", "BRUNSWICKEAST", Likeness.TYPO),
    ],
)
def test_each_likeness(typed, key, likeness):
    assert [found[:2] for found in NAMES.candidates(typed)] == [(key, likeness)]


@pytest.mark.parametrize("typed", ["Sea North", "Brunswick West", "", "Co"])
def test_another_direction_is_no_typo(typed):
    assert NAMES.candidates(typed, edits=2) == []


def test_the_caller_says_how_many_typos_and_among_which_names():
    assert NAMES.candidates("Cobrug", edits=0) == NAMES.candidates("Mt Wavrly") == []
    assert NAMES.candidates("Mt Wavrly", edits=2) == [("MOUNTWAVERLEY", Likeness.TYPO, 2)]
    assert [found.key for found in NAMES.typos("Cobur", 1, among=["COBAR"])] == ["COBAR"]


def test_the_kernels_spellings_are_those_that_the_look_up_finds():
    listing = bundled()
    names = Names(listing.by_key)
    for name, key in list(zip(listing.names, listing.keys, strict=True))[::7]:
        for spelling in spellings(name_words(name)):
            assert key in [found.key for found in names.forms(spelling)], spelling


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=["clean"])


@pytest.mark.parametrize(
    ("typed", "suburb"),
    [
        ("Bondi Jct NSW 2022", "BONDI JUNCTION"),
        ("Pt Lincoln SA 5606", "PORT LINCOLN"),
        ("North Coburg VIC 3058", "COBURG NORTH"),
        ("Melbourne North VIC 3051", "NORTH MELBOURNE"),
        ("Perth CBD WA 6000", "PERTH"),
    ],
)
def test_what_clean_resolves_is_not_flagged(labeller, typed, suburb):
    parse = labeller.parse(f"12 Heron St, {typed}")
    assert (parse.columns["clean_suburb"], parse.flags) == (suburb, [])


@pytest.mark.parametrize("typed", ["Sea North NSW 2092", "Seven Hills BC NSW 1730"])
def test_one_place_is_not_corrected_into_another(labeller, typed):
    assert labeller.parse(f"PO Box 5, {typed}").clean_address == f"PO BOX 5, {typed.upper()}"
