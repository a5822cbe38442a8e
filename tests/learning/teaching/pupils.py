"""Invented addresses and small models to teach."""

import gzip
import json
from random import Random

import hmmkit
from benchmarks.house_styles import corrections
from benchmarks.teaching import write_rows
from hmmkit._learning.teaching.teach import teach

ABSENT = dict.fromkeys(hmmkit.load()._stages.model.fields)


def _name(random):
    parts = ("Bel Car Dun Gar Kal Mor Pem Tor Wil Yar", "a en i oo ra", "dale ton wick ga by lea")
    return "".join(random.choice(options.split()) for options in parts)


def _address(random):
    def sometimes(chance, value):
        return value if random.random() < chance else None

    kind = random.choice(["Primary School", "Community Hall", "Medical Centre"])
    suburb = random.choice(["{}"] * 5 + ["{} Park", "{} Heights", "Mount {}"])
    return ABSENT | {
        "building_name": sometimes(0.2, f"{_name(random)} {kind}"),
        "unit_number": sometimes(0.2, str(random.randint(1, 30))),
        "street_number": str(random.randint(1, 400)),
        "street_name": _name(random),
        "street_type": random.choice(["St", "Street", "Rd", "Road", "Ave", "Court", "Drive"]),
        "suburb": suburb.format(_name(random)),
        "state": random.choice(["VIC", "NSW", "QLD", "SA", "WA"]),
        "postcode": str(random.randint(2000, 6999)),
    }


def styled(style, count, seed=0):
    random = Random(seed)
    return corrections(style, [_address(random) for _ in range(count)])


def taught(folder, rows, base="au-address", **options):
    path = write_rows(folder / "corrections.jsonl", rows)
    return teach(base, path, folder / "ours.hmm", settings={}, **options)


def accuracy(folder, model, rows):
    return hmmkit.evaluate(model, write_rows(folder / "scored.jsonl", rows))["row_accuracy"]


def stored(path):
    return json.loads(gzip.decompress(path.read_bytes()))
