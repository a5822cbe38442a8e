import pytest

from hmmkit import HmmkitError
from hmmkit_australia import Suggestion, suggest
from support import FIXTURES

BUILDING = "12 Mitchell Street, Brunswick VIC 3056"
DARWIN = "12 Mitchell Street, Darwin City NT 0800"
ROAD = "12 Mitchell Road, Brunswick East VIC 3057"
BEST = {
    "12 mitchell st brun": BUILDING,
    "12 mitchell street, brunswick, victoria 3056, australia": BUILDING,
    "12 mitchell rd": ROAD,
    "12 mitchell r": ROAD,
    "12 mitchell east brunswick": ROAD,
    "12 mitchell dar": DARWIN,
    "12 Mitchell St. Darwin N.T.": DARWIN,
    "12 mitchell st darwin northern ter": DARWIN,
    "12 mitchell st 800": DARWIN,
    # A typo in a finished word, and in one that is not.
    "12 mitchel st d": DARWIN,
    "12 imtchell st d": DARWIN,
    "12 mitchell stret d": DARWIN,
    "12 mitchell st darwen ci": DARWIN,
    "5 cxre": "5 Carey Street",
    # Units.
    "1/12 mit": "Unit 1, 12",
    "u1 12 mit": "Unit 1, 12",
    "U 1, 12 mit": "Unit 1, 12",
    "flat 1 - 12 mit": "Unit 1, 12",
    "#1 12 mit": "Unit 1, 12",
    "unit 2/12 mit": "Unit 2, 12",
    "shop 2 12 mit": "Shop 2, 12",
    "g5/12 mit": "Unit G05",
    "ug05 12 mit": "Unit G05",
    "unit 1 - 45-49 mit": "45-49 Mitchell",
    "l2 suite 4 12 mit": "Suite 4, Level 2",
    "4/12 mit": "Suite 4, Level 2",
    "99/12 mitchell st b": BUILDING,
    "9 mitchell": "Unit 7, 9",
    # Numbers.
    "47 mitch": "45-49 Mitchell",
    "45 - 49 mitch": "45-49 Mitchell",
    "30 a mitch": "30A Mitchell",
    "30 mitch": "30A Mitchell",
    "lot 14 osp": "Lot 14 Osprey",
    "p.o. box 77 alb": "PO Box 77",
    # Names, where the reference or the text has the short form.
    "3 mc leod terra": "3 McLeod Tce",
    "3 mcleod terrace mt el": "3 McLeod Tce",
    "6 o connell pd": "6 O'Connell",
    "486 saint geo": "486 St Georges",
    "486 stgeorges": "486 St Georges",
    "2 1st ave nth": "2 First Avenue North",
    "8 espl": "8 The Esplanade",
    "Café Teal, 20 osp": "Teal Hall, 20",
    # Without a number, or with one that the street lacks.
    "carey": "Carey Street, Darwin",
    "mount el": "Mount Eliza VIC 3930",
    "46 mitchell st b": "Mitchell Street, Brunswick",
    "7 carey st darwin": "Carey Street, Darwin",
    # Only `match` reads these.
    "Teal Hall, Albany WA 6330": "Teal Hall, 20",
    "5 Carey Street Darwin City NT 0800 (side gate)": "5 Carey Street",
}


@pytest.mark.parametrize("text", BEST)
def test_the_best_suggestion(reference, text):
    assert suggest(text, reference)[0].label.startswith(BEST[text])


@pytest.mark.parametrize(
    "text",
    [
        "",
        " ",
        "12",
        "unit",
        "zzzz qqqq",
        "12 zzzz st brunswick",
        "po box 12 mitch",
        "12 mitchell st hobart",
        "ж\0,/-",
    ],
)
def test_a_miss_gives_nothing(reference, text):
    assert suggest(text, reference) == []


def test_every_start_of_an_address_finds_it(reference):
    label = "Suite 4, Level 2, 12 Mitchell Street, Brunswick VIC 3056"
    for end in range(label.index("M") + 1, len(label) + 1):
        assert suggest(label[:end], reference)[0].label == label, label[:end]


def test_buildings_rank_above_units_and_scores_fall(reference):
    found = suggest("12 mitch", reference, limit=100)
    assert {one.label for one in found[:3]} == {BUILDING, DARWIN, ROAD}
    assert found[3].label.endswith(f", {BUILDING}")
    scores = [one.score for one in found]
    assert scores == sorted(scores, reverse=True) and 0 < scores[-1] < scores[0] < 1
    assert suggest("12 mitch", reference, limit=2) == found[:2]


def test_the_parts_of_each_type(reference):
    place = {"postcode": "3056", "city": "Brunswick", "context": "VIC", "longitude": 144.96}
    label = f"Unit 2, {BUILDING}"
    assert suggest(label, reference)[0] == Suggestion(
        *(label, 1, "P2", "housenumber", "Unit 2, 12 Mitchell Street", "12", "Mitchell Street"),
        latitude=-37.762,
        **place,
    )
    assert [suggest(text, reference)[0].housenumber for text in ("47 mit", "30 mit")] == [
        "45-49",
        "30A",
    ]
    [street], [town] = suggest("casey st", reference, limit=1), suggest("darwin", reference)
    assert (street.type, street.id, street.name) == ("street", None, "Casey Street")
    assert (street.latitude, street.postcode) == (-37.772, "0800")
    assert (town.type, town.name, town.street) == ("municipality", "Darwin City", None)


def test_an_index_of_format_1():
    assert suggest("10 heron st cob", FIXTURES / "town-1.index")[0].id == "T3"


@pytest.mark.parametrize(("text", "limit"), [(None, 5), ("a" * 201, 5), ("a", 0), ("a", 101)])
def test_the_limits(reference, text, limit):
    with pytest.raises(HmmkitError, match=r"200 characters|from 1 to 100"):
        suggest(text, reference, limit=limit)
