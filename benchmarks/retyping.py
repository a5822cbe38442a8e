"""Types a reference's address again, as people do: abbreviated, with parts dropped, or a slip."""

import re
import string
from random import Random

_ADDRESS = re.compile(
    r"(?:(?P<kind>UNIT|APT|APARTMENT|FLAT|VILLA|SHOP|SUITE) (?P<unit>\w+) )?"
    r"(?:LEVEL (?P<level>\d+) )?(?P<number>\d+[A-Z]?(?:-\d+[A-Z]?)?) (?P<name>[^,]+) "
    r"(?P<type>[A-Z]+), (?P<suburb>.+) (?P<state>[A-Z]+) (?P<postcode>\d{4})"
)
_SHORT_TYPES = {
    "STREET": ("St", "St.", "Str"),
    "ROAD": ("Rd", "Rd."),
    "AVENUE": ("Ave", "Av", "Ave."),
    "COURT": ("Ct", "Crt"),
    "CRESCENT": ("Cres", "Cr", "Cresc"),
    "DRIVE": ("Dr", "Drv", "Dve"),
    "PLACE": ("Pl", "Plc"),
    "CIRCUIT": ("Cct", "Circ"),
    "PARADE": ("Pde",),
    "TERRACE": ("Tce", "Terr"),
    "CLOSE": ("Cl",),
    "HIGHWAY": ("Hwy", "Hway"),
    "LANE": ("Ln", "La"),
    "BOULEVARD": ("Blvd", "Bvd"),
    "GROVE": ("Gr", "Gve"),
    "GARDENS": ("Gdns",),
    "WAY": ("Wy",),
}
_SHORT_WORDS = {"North": "Nth", "South": "Sth", "Mount": "Mt", "Saint": "St", "Heights": "Hts"}
_LONG_STATES = {
    "NSW": ("New South Wales", "N.S.W."),
    "VIC": ("Victoria", "Vic."),
    "QLD": ("Queensland", "Qld"),
    "WA": ("Western Australia", "W.A."),
    "NT": ("Northern Territory", "N.T."),
}
_HOME_FORMS = (
    *("{}/", "{} / ", "Unit {}, ", "Unit {} ", "Unit {}/", "U{} ", "U {}, ", "U{}/"),
    *("Apt {}, ", "Apartment {} ", "Flat {} ", "Flat {}/", "Unit {} - ", "#{} "),
)
_LEVEL_FORMS = ("Level {}, ", "Lvl {} ", "L{}, ", "Floor {}, ")


def slip(word: str, random: Random) -> str:
    """Drop, double, replace or swap one letter."""
    at = random.choice([at for at, letter in enumerate(word) if letter.isalpha()])
    letter, following = word[at], word[at + 1 : at + 2]
    other = random.choice(string.ascii_lowercase.replace(letter.lower(), ""))
    other = other.upper() if letter.isupper() else other
    middles = [following, letter * 2 + following, other + following, following + letter]
    middle = random.choice([middle for middle in middles if middle != letter + following])
    return word[:at] + middle + word[at + 2 :]


def _premises(parts: re.Match[str], random: Random) -> str:
    kind, unit, level = parts["kind"], parts["unit"], parts["level"]
    if level:
        before = f"{kind.title()} {unit}, " if unit else ""
        return before + random.choice(_LEVEL_FORMS).format(level)
    if not unit:
        return ""
    own = "{}/", kind.title() + " {}, ", kind.title() + " {}/", kind.title() + " {} "
    return random.choice(own if kind in ("SHOP", "SUITE") else _HOME_FORMS).format(unit)


def _name(name: str, slips: float, random: Random) -> str:
    name = name.title()
    if random.random() < slips and sum(map(str.isalpha, name)) > 2:
        return slip(name, random)
    if random.random() < 0.3:
        name = " ".join(_SHORT_WORDS.get(word, word) for word in name.split())
        name = re.sub("^Mc(?=[a-z])", "Mc ", name.replace("'", ""))
    return name


def _street(parts: re.Match[str], random: Random) -> str:
    number, kind = parts["number"], parts["type"].title()
    if random.random() < 0.2:
        number = random.choice([number.partition("-")[0], number.replace("-", " - ")])
    if random.random() < 0.7:
        kind = random.choice(_SHORT_TYPES.get(parts["type"], [kind]))
    kind *= random.random() > 0.05
    return f"{number} {_name(parts['name'], 0.1, random)} {kind}".strip()


def _locality(parts: re.Match[str], random: Random) -> str:
    state = parts["state"]
    if random.random() < 0.15:
        state = random.choice(_LONG_STATES.get(state, [state]))
    state *= random.random() > 0.3
    postcode = parts["postcode"] * (random.random() > 0.3)
    postcode = postcode.lstrip("0") if random.random() < 0.1 else postcode
    suburb = _name(parts["suburb"], 0.02, random) * (not postcode or random.random() > 0.02)
    country = "Australia" * (random.random() < 0.05)
    return random.choice([" ", " ", ", "]).join(filter(None, [suburb, state, postcode, country]))


def retyped(address: str, random: Random) -> str:
    """An address in an unusual form, as 1 in 400 are, keeps all but its case."""
    if parts := _ADDRESS.fullmatch(address):
        line = _premises(parts, random) + _street(parts, random)
        address = line + random.choice([", ", ", ", " "]) + _locality(parts, random)
    return random.choice([address, address, address.upper(), address.lower()])
