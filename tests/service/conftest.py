import pytest

PLACES = [
    "12 Mitchell Street, Brunswick VIC 3056",
    "Unit 1, 12 Mitchell Street, Brunswick VIC 3056",
    "Unit 2, 12 Mitchell Street, Brunswick VIC 3056",
    "Shop 2, 12 Mitchell Street, Brunswick VIC 3056",
    "Unit G05, 12 Mitchell Street, Brunswick VIC 3056",
    "Suite 4, Level 2, 12 Mitchell Street, Brunswick VIC 3056",
    "45-49 Mitchell Street, Brunswick VIC 3056",
    "30A Mitchell Street, Brunswick VIC 3056",
    "12 Mitchell Street, Darwin City NT 0800",
    "12 Mitchell Road, Brunswick East VIC 3057",
    "Unit 7, 9 Mitchell Road, Brunswick East VIC 3057",
    "5 Carey Street, Darwin City NT 0800",
    "7 Casey Street, Darwin City NT 0800",
    "8 The Esplanade, Darwin City NT 0800",
    "3 McLeod Tce, Mount Eliza VIC 3930",
    "6 O'Connell Parade, Mount Eliza VIC 3930",
    "486 St Georges Road, Mount Eliza VIC 3930",
    "2 First Avenue North, Mount Eliza VIC 3930",
    "Lot 14 Osprey Road, Albany WA 6330",
    "Teal Hall, 20 Osprey Road, Albany WA 6330",
]


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """Each address is about 110 m south of the one before it. The box has no point."""
    path = tmp_path_factory.mktemp("reference") / "places.csv"
    rows = [f'P{at},"{text}",{-37.76 - at / 1000:.3f},144.96' for at, text in enumerate(PLACES)]
    box = 'B1,"PO Box 77, Albany WA 6330",,'
    path.write_text("\n".join(["id,address,latitude,longitude", *rows, box]))
    return path
