"""Facts about places: the states with their postcodes, the capitals, and what is abroad."""

from functools import cache, lru_cache
from typing import NamedTuple


def _names(text: str) -> tuple[str, ...]:
    return tuple(" ".join(name.split()) for name in text.split(","))


class Region(NamedTuple):
    names: tuple[str, ...]
    postcodes: tuple[range, ...]
    # Postcodes of another state that also serve places in this one, most of them on a border.
    shared: tuple[int, ...] = ()


REGIONS = (
    Region(
        _names("nsw, new south wales"),
        (range(1000, 2600), range(2619, 2900), range(2921, 3000)),
        (2611, 2618, 3500, 3585, 3586, 3644, 3691, 3694, 3707, 3709, 4375, 4377, 4380, 4383, 4385),
    ),
    Region(_names("vic, victoria, vict"), (range(3000, 4000), range(8000, 9000))),
    Region(_names("qld, queensland, q, qlnd"), (range(4000, 5000), range(9000, 10_000)), (2406,)),
    Region(
        _names("sa, south australia, sth australia, south aust, sth aust"),
        (range(5000, 6000),),
        (872,),
    ),
    Region(
        _names("wa, western australia, west australia, western aust"), (range(6000, 7000),), (872,)
    ),
    Region(_names("tas, tasmania"), (range(7000, 8000),)),
    Region(_names("nt, northern territory"), (range(800, 1000),), (4825,)),
    Region(
        _names("act, australian capital territory"),
        (range(200, 300), range(2600, 2619), range(2900, 2921)),
        (2540, 2620),
    ),
    Region(_names("ot, other territories"), (), (2540, 2899, 6798, 6799)),
)
STATES = tuple(region.names[0].upper() for region in REGIONS)
_STATE_CODES = {
    name.upper().replace(" ", ""): region.names[0].upper()
    for region in REGIONS
    for name in region.names
}

# Australia Post keeps these for boxes and large receivers. Some towns' boxes have other postcodes.
BOX_POSTCODES = (
    *(range(200, 300), range(900, 2000), range(5800, 6000)),
    *(range(6800, 7000), range(7800, 10_000)),
)


class City(NamedTuple):
    state: str
    postcode: int  # of the streets at its centre


# People write these in the place of a suburb, or after it. They go by `name_key`.
CITIES = {
    "SYDNEY": City("NSW", 2000),
    "NEWCASTLE": City("NSW", 2300),
    "WOLLONGONG": City("NSW", 2500),
    "CENTRALCOAST": City("NSW", 2250),
    "MELBOURNE": City("VIC", 3000),
    "GEELONG": City("VIC", 3220),
    "BRISBANE": City("QLD", 4000),
    "GOLDCOAST": City("QLD", 4217),
    "SUNSHINECOAST": City("QLD", 4558),
    "ADELAIDE": City("SA", 5000),
    "PERTH": City("WA", 6000),
    "HOBART": City("TAS", 7000),
    "DARWIN": City("NT", 800),
    "CANBERRA": City("ACT", 2601),
}
CAPITALS = _names("sydney, melbourne, brisbane, perth, adelaide, canberra, hobart, darwin")
AUSTRALIA = _names("australia, au, aus, aust, commonwealth of australia")

# The likeliest first. A name that is also an Australian town, such as Denmark, is left out.
FOREIGN_COUNTRIES = _names("""
    new zealand, nz, usa, united states, uk, united kingdom, united states of america, singapore,
    canada, england, china, india, hong kong, us, south africa, germany, france, japan, malaysia,
    indonesia, ireland, papua new guinea, png, fiji, philippines, thailand, vietnam, switzerland,
    netherlands, the netherlands, italy, spain, austria, belgium, norway, sweden, finland, scotland,
    northern ireland, great britain, aotearoa, nzl, south korea, korea, taiwan, sri lanka, pakistan,
    bangladesh, nepal, cambodia, laos, myanmar, brunei, timor-leste, east timor, samoa, tonga,
    vanuatu, solomon islands, new caledonia, cook islands, nauru, united arab emirates, uae,
    saudi arabia, qatar, kuwait, bahrain, oman, israel, turkey, iran, iraq, egypt, kenya, nigeria,
    ghana, zimbabwe, tanzania, uganda, ethiopia, morocco, tunisia, mauritius, brazil, argentina,
    chile, mexico, peru, colombia, venezuela, uruguay, paraguay, portugal, greece, poland, hungary,
    czech republic, czechia, slovakia, slovenia, croatia, serbia, romania, bulgaria, ukraine,
    russia, cyprus, luxembourg, iceland, estonia, latvia, lithuania, deutschland, schweiz, bermuda,
    cayman islands, british virgin islands
""")
FOREIGN_CITIES = _names("""
    auckland, christchurch, dunedin, tauranga, rotorua, invercargill, whangarei, whanganui,
    palmerston north, new plymouth, lower hutt, upper hutt, porirua, manukau, timaru, taupo, london,
    glasgow, new york, los angeles, san francisco, chicago, seattle, vancouver,
    paris, berlin, amsterdam, zurich, vienna, brussels, copenhagen, oslo, tokyo, beijing,
    shanghai, kowloon, kuala lumpur, jakarta, bangkok, manila, mumbai, new delhi, dubai,
    johannesburg, cape town, port moresby, suva
""")


@lru_cache(maxsize=256)
def state_code(name: str) -> str:
    """Give a state's abbreviation, such as NSW, or "" if the name is no state's."""
    return _STATE_CODES.get(name.upper().replace(" ", "").replace(".", ""), "")


@cache
def states_of_postcode(postcode: int) -> tuple[str, ...]:
    """Give the state that a postcode belongs to, and then any others that it serves."""
    own = [region for region in REGIONS if any(postcode in span for span in region.postcodes)]
    others = [region for region in REGIONS if postcode in region.shared]
    return tuple(region.names[0].upper() for region in own + others)
