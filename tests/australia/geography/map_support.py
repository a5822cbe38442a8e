"""An invented town of two wards, which meet at 144.965° E."""

import json

from typer.testing import CliRunner

import hmmkit
from hmmkit._cli.app import app

REFERENCE = """id,address,latitude,longitude
A,"2 Heron Street, Coburg VIC 3058",-37.740,144.950
B,"4 Heron Street, Coburg VIC 3058",-37.740,144.951
C,"2 Gray Street, Coburg VIC 3058",-37.745,144.964
D,"8 Gray Street, Coburg VIC 3058",-37.745,144.966
E,"Unit 1, 8 Gray Street, Coburg VIC 3058",-37.745,144.966
F,"91 Egret Street, Darwin City NT 0800",-12.461,130.840
G,"PO Box 77, Coburg VIC 3058",,
"""
WEST, EAST, FAR = "2 Heron St Coburg", "8 Gray St Coburg", "91 Egret St Darwin City"
WARDS = {"West": (144.9, -37.8, 144.965, -37.7), "Éast": (144.965, -37.8, 145.0, -37.7)}


def feature(box, **properties):
    west, south, east, north = box
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def wards():
    return [feature(box, code=f"0{at}", name=name) for at, (name, box) in enumerate(WARDS.items())]


def write_features(path, features, **members):
    document = {"type": "FeatureCollection", "features": features, **members}
    path.write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
    return path


def annotated(town, texts, *annotators, **options):
    match = {"name": "match", "reference": town, **options}
    labeller = hmmkit.load(annotators=[match, *annotators])
    return labeller.label({"text": texts}, columns=["risk", "flags"]).to_pydict()


def run_match(*arguments):
    return CliRunner().invoke(app, ["match", *map(str, arguments)], catch_exceptions=False)
