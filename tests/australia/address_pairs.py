"""The one table of invented address pairs that `clean`, `match` and `dedupe` are all tested on.

In each line, the first address is as a customer typed it, and the second as a list has it.
  =  one address, with one `address_key`
  ~  one address, which only `match` and `dedupe` can tell
  !  two addresses
"""

from typing import NamedTuple

_TABLE = """
31-D Pardalote Rd = 31D Pardalote Road
8(c) Pardalote Rd = 8C Pardalote Road
52 a Pardalote Rd = 52A Pardalote Road
31-D Godwit Rd ! 31 Godwit Road
73A Godwit Rd ! 73-75 Godwit Road
73A Dunlin Rd ! 73B Dunlin Road
73 Sanderling Rd ~ 73-75 Sanderling Road
74 Turnstone Rd ! 73-75 Turnstone Road
4/16 Bowerbird St = Unit 4, 16 Bowerbird Street
Flat 4, 18 Bowerbird St = Unit 4, 18 Bowerbird Street
Shop 4, 20 Bowerbird St = Unit 4, 20 Bowerbird Street
Carspace 4, 22 Bowerbird St ! Apartment 4, 22 Bowerbird Street
4/24 Bowerbird St ! Carspace 4, 24 Bowerbird Street
Storeroom 4, 26 Bowerbird St ! Unit 4, 26 Bowerbird Street
Garage 4, 28 Bowerbird St ! Carspace 4, 28 Bowerbird Street
Cars 4, 30 Bowerbird St = Carspace 4, 30 Bowerbird Street
Wksh 6, 32 Bowerbird St = Workshop 6, 32 Bowerbird Street
Unit 4, 34 Bowerbird St ! Unit 5, 34 Bowerbird Street
Unit 4, 36 Bowerbird St ! 36 Bowerbird Street
Shop 2, 38 Bowerbird St ~ Shops 1 & 2, 38 Bowerbird Street
Unit 6, 40 Bowerbird St ~ Units 5-8, 40 Bowerbird Street
Unit 9, 42 Bowerbird St ! Units 5-8, 42 Bowerbird Street
Shop 2, 44 Bowerbird St ! Shops 1 & 3, 44 Bowerbird Street
Shop G2, 46 Bowerbird St ~ Shops G1-G3, 46 Bowerbird Street
Unit B, 48 Bowerbird St ~ Units A-C, 48 Bowerbird Street
Basement 2, 5 Currawong Ave ! Level 2, 5 Currawong Avenue
Second Floor, 7 Currawong Ave = Level 2, 7 Currawong Avenue
Level 7, 9 Currawong Ave ~ Levels 6-8, 9 Currawong Avenue
Level 9, 11 Currawong Ave ! Levels 6-8, 11 Currawong Avenue
Gnd Flr, 13 Currawong Ave = Level G, 13 Currawong Avenue
Penthouse, 15 Currawong Ave ! Mezzanine, 15 Currawong Avenue
Bldg C, 17 Currawong Ave = Building C, 17 Currawong Avenue
Bldg C, 19 Currawong Ave ! Building D, 19 Currawong Avenue
Unit 2, Tower 3, 21 Currawong Ave = Tower 3, Unit 2, 21 Currawong Avenue
Unit 2, Tower 3, 23 Currawong Ave ! Tower 4, Unit 2, 23 Currawong Avenue
Rear 25 Currawong Ave ! 25 Currawong Avenue
Rear 27 Currawong Ave ! Front 27 Currawong Avenue
Rear of 29 Currawong Ave = Rear 29 Currawong Avenue
Lot 8 DP402211 Jacana Rd = Lot 8 DP 402211 Jacana Road
Lot 9 DP 402211 Jacana Rd ! Lot 9 DP 818003 Jacana Road
Lot 10 DP 402211 Jacana Rd ! Lot 10 SP 402211 Jacana Road
Lot 11 PS 402211K Jacana Rd ! Lot 11 PS 818003B Jacana Road
Lot 12 Sec 3 DP 4022 Jacana Rd ! Lot 12 Sec 4 DP 4022 Jacana Road
Loc 71 Jacana Rd ! 71 Jacana Road
CA 73 Jacana Rd ! 73 Jacana Road
Lot 72 Jacana Rd ! 72 Jacana Road
3 14th Ave = 3 Fourteenth Avenue
5 Fourteenth St ! 5 Thirteenth Street
210 6 Mile Rd = 210 Six Mile Road
90 Ten Mile Rd ! 90 Two Mile Road
92 Seventh Creek Rd ! 92 Seventy Creek Road
12 Lt Shearwater St = 12 Little Shearwater Street
14 Ltl Shearwater St ! 14 Shearwater Street
400 Gt Cormorant Hwy = 400 Great Cormorant Highway
6 Capt Petrel Dr = 6 Captain Petrel Drive
9 Petrel Vly Rd = 9 Petrel Valley Road
2 Drongo Cir = 2 Drongo Circle
4 Gerygone Cir ! 4 Gerygone Circuit
6 Drongo Psla = 6 Drongo Peninsula
8 Sittella Rd Outer ! 8 Sittella Road Inner
10 Triller St N = 10 Triller Street North
12 Kestrle St South ! 12 Kestrel Street North
14 Fairywern St ~ 14 Fairywren Street
16 Thornbill ~ 16 Thornbill Street
Cnr Brolga & Emu Sts = Corner Emu Street and Brolga Street
P.O. Box 61 = PO Box 61
Locked Bag 62 ! PO Box 62
"""
_LOCALITY = "Coburg VIC 3058"


class Pair(NamedTuple):
    typed: str
    listed: str
    is_same: bool
    has_one_key: bool


def _pair(line):
    [sign] = [sign for sign in "=~!" if f" {sign} " in line]
    typed, listed = (f"{side}, {_LOCALITY}" for side in line.split(f" {sign} "))
    return Pair(typed, listed, sign != "!", sign == "=")


PAIRS = list(map(_pair, _TABLE.strip().splitlines()))
