"""Every typed word is in the clean lines, or `changes` has a code for its removal."""

from random import Random

import pytest

import hmmkit
from benchmarks.lost_words import cleaned_rows, lost_words, real_sets
from benchmarks.scoring import records
from modelling.grammar import any_text

# As typed | the lines, without the locality | the changes
CASES = """
Finch Plaza Shop 4, Shop 4/18 Teal St | FINCH PLAZA, SHOP 4 18 TEAL ST | repeat_removed
Unit 3, 3/18 Teal St | 3/18 TEAL ST | repeat_removed
Shop 4, Shop 6/18 Teal St | SHOP 4 & 6 18 TEAL ST |
Room 4, Unit 2, 18 Teal St | ROOM 4, 2/18 TEAL ST |
Shop 4/21/25 Teal St | SHOP 4 21-25 TEAL ST |
306 D/18 Teal St | 306D/18 TEAL ST |
18(b) Teal St | 18B TEAL ST |
M 18 Teal St | MEZZANINE 18 TEAL ST |
Metro Level, 18 Teal St | METRO LEVEL 18 TEAL ST |
Loc 18 Teal Rd | LOC 18 TEAL RD |
Teal Road, 18 Teal Rd | 18 TEAL RD | repeat_removed
18 Teal St, 18 Teal Street | 18 TEAL ST | repeat_removed
3/18 Teal St (Unit 18) | UNIT 18, 3/18 TEAL ST |
18 Teal Steet | 18 TEAL ST | street_type_corrected
18 Teal Rosd | 18 TEAL RD | street_type_corrected
Reply Paid 5120, PO Box 7 | REPLY PAID 5120, PO BOX 7 |
PO Box 7, Reply Paid | REPLY PAID, PO BOX 7 |
Finch Ltd<br/>18 Teal St | FINCH LTD, 18 TEAL ST | filler_removed
No. 18 Teal St | 18 TEAL ST | filler_removed
18 Teal St, N/A | 18 TEAL ST | placeholder_removed
18 Teal St, 0491570156 | 18 TEAL ST | number_removed
""".strip().splitlines()
KNOWN = {"building_name": "Finch Hall", "suburb": "Coburg", "state": "VIC", "postcode": "3058"}


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load(smoother={"gazetteer": "bundled"}, annotators=["clean"])


def cleaned(labeller, text, **known):
    columns = labeller.parse(text, known=known or None).columns
    return columns["clean_address"], columns["changes"]


@pytest.mark.parametrize("case", CASES)
def test_each_kind(labeller, case):
    typed, lines, changes = map(str.strip, case.split("|"))
    address = f"{lines}, COBURG VIC 3058"
    assert cleaned(labeller, f"{typed}, Coburg VIC 3058") == (address, changes.split())
    assert cleaned(labeller, address)[0] == address


@pytest.mark.parametrize(
    ("typed", "locality", "change"),
    [
        ("Yuendumu via Alice Springs NT 0872", "YUENDUMU NT 0872", "place_removed"),
        ("Nelly Bay, Magnetic Island QLD 4819", "NELLY BAY QLD 4819", "place_removed"),
        ("Forest Lodge, Glebe NSW 2037", "FOREST LODGE NSW 2037", "place_removed"),
        ("Coburg VIC 3058, Australia", "COBURG VIC 3058", "country_removed"),
    ],
)
def test_what_follows_the_suburb(labeller, typed, locality, change):
    assert cleaned(labeller, f"18 Teal St, {typed}") == (f"18 TEAL ST, {locality}", [change])


@pytest.mark.parametrize(
    ("text", "lines", "changes"),
    [
        ("Teal Reserve, 18 Teal St", "FINCH HALL, TEAL RESERVE, 18 TEAL ST", []),
        ("Finch Hall, 18 Teal St", "FINCH HALL, 18 TEAL ST", []),
        ("South Zorrow", "FINCH HALL, SOUTH ZORROW", []),
        ("Port Melbourne", "FINCH HALL, PORT MELBOURNE", []),
        ("Zorrow Prmnde", "FINCH HALL, ZORROW PRMNDE", []),
        ("Western Australia Ave", "FINCH HALL, WESTERN AUSTRALIA AVE", []),
        ("", "FINCH HALL", []),
        ("18 Teal St, Coburg VIC 3056", "FINCH HALL, 18 TEAL ST", ["conflict_removed"]),
    ],
)
def test_known_fields_hide_none_of_the_text(labeller, text, lines, changes):
    assert cleaned(labeller, text, **KNOWN) == (f"{lines}, COBURG VIC 3058", changes)


def test_the_check_sees_a_lost_word(labeller):
    [row] = cleaned_rows(labeller, [{"text": "Finch Hall, 18 Teal St, Coburg VIC 3058"}])
    assert row["lost"] == []
    spoilt = row | {"clean_address": "HALL, 18 TEAL RD, COBURG VIC 3058"}
    assert lost_words(spoilt, {"building_name": "Wren Hall"}) == ["FINCH", "ST", "WREN"]


def jumbled(random):
    """Write an address of any rare form, and perhaps repeat, drop or swap some of its words."""
    words = any_text(random, eccentric=random.random() < 0.6).text().split()
    for _ in range(random.choice([0, 0, 1, 2]) * bool(words)):
        start = random.randrange(len(words))
        stretch = words[start : start + random.randint(1, 3)]
        if random.random() < 0.5 and len(stretch) < len(words):
            del words[start : start + len(stretch)]
        at = random.randrange(len(words) + 1)
        words[at:at] = stretch
    return " ".join(words)


@pytest.mark.parametrize("has_known", [False, True])
def test_no_word_of_any_text_is_lost(labeller, has_known):
    random = Random(32)
    rows = [
        {
            "text": jumbled(random),
            "known": {name: KNOWN[name] for name in KNOWN if has_known and random.random() < 0.7},
        }
        for _ in range(2000)
    ]
    found = cleaned_rows(labeller, rows)
    assert [(row["lost"], row["text"], row["clean_address"]) for row in found if row["lost"]] == []
    unlined = [row for row in found if row["lost"] is None]
    assert len(unlined) < 0.25 * len(rows)
    assert all(row["flags"] for row in unlined)


@pytest.mark.slow
def test_no_word_of_a_real_row_is_lost(labeller, data):
    for rows in real_sets().values():
        assert [row["text"] for row in cleaned_rows(labeller, rows) if row["lost"] != []] == []


@pytest.mark.slow
def test_the_shared_faults(labeller, data):
    for row in records(data / "au-addresses" / "clean-faults.jsonl"):
        assert cleaned(labeller, row["text"], **row.get("known", {}))[0] == row["clean_address"]
