"""Small invented references, and a way to match against them."""

import csv

import hmmkit
from hmmkit_australia.matching.annotator import Match
from hmmkit_australia.matching.loading import open_matcher
from hmmkit_australia.matching.options import ReferenceColumns

# Thirty-seven degrees south, 0.001 of a degree is about 100 m.
TOWN = [
    ("2 Heron Street, Coburg VIC 3058", -37.740, 144.960),
    ("4 Heron Street, Coburg VIC 3058", -37.740, 144.961),
    ("10 Heron Street, Coburg VIC 3058", -37.740, 144.964),
    ("3 Heron Street, Coburg VIC 3058", -37.741, 144.960),
    ("30 Heron Street, Coburg VIC 3058", -37.740, 144.970),
    ("45-49 Heron Street, Coburg VIC 3058", -37.741, 144.972),
    ("4-119 Heron Street, Coburg VIC 3058", -37.741, 144.980),
    ("60A Heron Street, Coburg VIC 3058", -37.740, 144.975),
    ("60B Heron Street, Coburg VIC 3058", -37.740, 144.976),
    ("2 Heron Lane, Coburg VIC 3058", -37.742, 144.960),
    ("41 Wattle Crescent, Coburg VIC 3058", -37.745, 144.960),
    ("Unit 3, 41 Wattle Crescent, Coburg VIC 3058", -37.745, 144.9601),
    ("Unit A, 41 Wattle Crescent, Coburg VIC 3058", -37.745, 144.9602),
    ("Level 2, 41 Wattle Crescent, Coburg VIC 3058", -37.745, 144.9603),
    ("Unit 1, 43 Wattle Crescent, Coburg VIC 3058", -37.745, 144.961),
    ("1 Gray Street, Coburg VIC 3058", -37.7404, 144.964),
    ("9 Gray Street, Coburg VIC 3058", -37.746, 144.964),
    ("5 Carey Street, Coburg VIC 3058", -37.747, 144.960),
    ("7 O'Connell Parade, Coburg VIC 3058", -37.748, 144.960),
    ("8 The Esplanade, Coburg VIC 3058", -37.748, 144.962),
    ("486 St Georges Road, Coburg VIC 3058", -37.749, 144.960),
    ("Teal Hall, 20 Osprey Road, Coburg VIC 3058", -37.743, 144.966),
    ("Lot 14 Osprey Road, Coburg VIC 3058", -37.743, 144.969),
    ("PO Box 77, Coburg VIC 3058", None, None),
    ("200 Heron Street, Brunswick VIC 3056", -37.752, 144.964),
    ("6 Ibis Street, Richmond VIC 3121", -37.820, 145.000),
    ("6 Ibis Street, Richmond NSW 2753", -33.600, 150.750),
    ("12 Plover Street, Kingston TAS 7050", -42.976, 147.308),
    ("91 Egret Street, Darwin City NT 0800", -12.461, 130.840),
]

GNAF_COLUMNS = [
    "ADDRESS_DETAIL_PID",
    "DATE_CREATED",
    "ADDRESS_LABEL",
    "ADDRESS_SITE_NAME",
    "BUILDING_NAME",
    "FLAT_TYPE",
    "FLAT_NUMBER",
    "LEVEL_TYPE",
    "LEVEL_NUMBER",
    "NUMBER_FIRST",
    "NUMBER_LAST",
    "LOT_NUMBER",
    "STREET_NAME",
    "STREET_TYPE",
    "STREET_SUFFIX",
    "LOCALITY_NAME",
    "STATE",
    "POSTCODE",
    "LEGAL_PARCEL_ID",
    "MB_CODE",
    "ALIAS_PRINCIPAL",
    "PRINCIPAL_PID",
    "PRIMARY_SECONDARY",
    "PRIMARY_PID",
    "GEOCODE_TYPE",
    "LONGITUDE",
    "LATITUDE",
]


def write_table(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def write_town(path):
    rows = [(f"T{at}", *row) for at, row in enumerate(TOWN, 1)]
    return write_table(path, ["id", "address", "latitude", "longitude"], rows)


def build(table, path, **options):
    with path.open("w+b") as file:
        Match(reference=table, **options).write_index(file, lambda rows: None)
    return path


def opened(index):
    return open_matcher(hmmkit.DataTable(str(index)), ReferenceColumns()).index


def matcher(reference, **options):
    return hmmkit.load(annotators=[{"name": "match", "reference": reference, **options}])


def match_all(reference, texts, **options):
    """Give each row's columns, without their prefix."""
    rows = matcher(reference, **options).label({"text": texts}, columns=["flags"]).to_pylist()
    return [{name.removeprefix("match_"): value for name, value in row.items()} for row in rows]


def match(reference, text, **options):
    return match_all(reference, [text], **options)[0]
