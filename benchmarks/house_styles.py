"""Ways in which an organisation might write addresses, none of which the grammar knows."""

from collections.abc import Callable, Iterable, Mapping
from random import Random
from string import ascii_uppercase
from typing import Any, TypeAlias

FIELDS = (
    "building_name",
    "unit_number",
    "street_number",
    "street_name",
    "street_type",
    "street_suffix",
    "suburb",
    "state",
    "postcode",
)
_REMARKS = ("leave at door", "ring bell", "dog on site", "after 5pm", "rear gate", "call first")

Parts: TypeAlias = Mapping[str, str]


def _join(separator: str, *parts: str) -> str:
    return separator.join(filter(None, parts))


def _street(p: Parts) -> str:
    return _join(" ", p["street_name"], p["street_type"], p["street_suffix"])


def _number(p: Parts) -> str:
    return _join("/", p["unit_number"], p["street_number"])


def _line(p: Parts) -> str:
    return _join(", ", p["building_name"], _join(" ", _number(p), _street(p)))


def _code(random: Random) -> str:
    return "".join(random.choices(ascii_uppercase + "0123456789", k=random.randint(5, 8)))


def _region_first(p: Parts, random: Random) -> str:
    reference = f"REF-{random.randint(1000, 99999)}"
    return _join(" | ", f"{p['state']} {p['postcode']}", p["suburb"], reference, _line(p))


def _number_last(p: Parts, random: Random) -> str:
    street = _join(" ", _street(p), _number(p))
    place = f"{p['postcode']} {p['suburb']} ({p['state']})"
    return _join(", ", p["building_name"], street, place) + f" [{_code(random)}]"


def _no_marks(p: Parts, random: Random) -> str:
    account = f"AC{random.randint(100000, 999999)}"
    line = (p["building_name"], _number(p), _street(p))
    return _join(" ", p["suburb"], p["postcode"], account, *line, p["state"]).upper()


def _keyed(p: Parts, random: Random) -> str:
    keys = {"Site": p["building_name"], "Town": p["suburb"], "PC": p["postcode"]}
    keys |= {"Street": _street(p), "No": p["street_number"], "Door": p["unit_number"]}
    keys |= {"Job": str(random.randint(1, 9999)), "St": p["state"]}
    return "; ".join(f"{key}={value}" for key, value in keys.items() if value)


def _path(p: Parts, random: Random) -> str:
    region = (p["state"], p["suburb"], _street(p), p["street_number"], p["unit_number"])
    return _join("/", *region) + _join(" ", f" #{p['postcode']}", p["building_name"])


def _remarks(p: Parts, random: Random) -> str:
    day = f"{random.randint(1, 28)}/{random.randint(1, 12)}/{random.randint(2019, 2024)}"
    region = f"{p['suburb']} {p['state']} {p['postcode']}"
    return f"{day} {_line(p)} ** {random.choice(_REMARKS)} ** {region}".lower()


def _bare_code(p: Parts, random: Random) -> str:
    account = str(random.randint(1000, 9999))
    return _join(" - ", account, p["postcode"], _line(p), p["state"], p["suburb"])


def _index(p: Parts, random: Random) -> str:
    street = _join(" ", _join(", ", p["street_name"], p["street_type"]), p["street_suffix"])
    ending = _join(" ", p["suburb"], _code(random), p["postcode"], p["state"])
    return _join(", ", street, _number(p), p["building_name"], ending)


def _suburb_first(p: Parts, random: Random) -> str:
    street = f"{_street(p)} {_number(p)} (ref {_code(random)})"
    return _join(
        " :: ", f"{p['suburb']}: {street} {p['state']} {p['postcode']}", p["building_name"]
    )


def _backwards(p: Parts, random: Random) -> str:
    region = (p["postcode"], p["state"], p["suburb"])
    return _join(" ", *region, _street(p), _number(p), p["building_name"])


def _hexadecimal(p: Parts, random: Random) -> str:
    return f"[{p['postcode']}] {p['suburb']} {random.getrandbits(32):08x} {_line(p)} <{p['state']}>"


STYLES: dict[str, Callable[[Parts, Random], str]] = {
    "region first": _region_first,
    "number last": _number_last,
    "no marks": _no_marks,
    "keyed": _keyed,
    "path": _path,
    "remarks": _remarks,
    "bare code": _bare_code,
    "index": _index,
    "suburb first": _suburb_first,
    "backwards": _backwards,
    "hexadecimal": _hexadecimal,
}


def corrections(style: str, addresses: Iterable[Mapping[str, str | None]]) -> list[dict[str, Any]]:
    """Write each address, which has only `FIELDS`, in a style, as a correction."""
    random = Random(style)
    return [
        {"text": STYLES[style]({n: fields[n] or "" for n in FIELDS}, random), "fields": fields}
        for fields in addresses
    ]
