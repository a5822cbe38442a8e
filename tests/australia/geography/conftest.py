import pytest
from map_support import EAST, FAR, REFERENCE, WEST, wards, write_features


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.csv"
    path.write_text(REFERENCE)
    return path


@pytest.fixture
def ward_file(tmp_path):
    return write_features(tmp_path / "wards.geojson", wards())


@pytest.fixture
def orders(tmp_path):
    path = tmp_path / "orders.csv"
    texts = [WEST, EAST, FAR, "7 Nowhere Rd Auckland New Zealand"]
    path.write_text("order,address\n" + "".join(f"0{n},{text}\n" for n, text in enumerate(texts)))
    return path
