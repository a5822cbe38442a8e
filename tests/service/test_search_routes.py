import signal
import socket
import time

import pytest
from fastapi.testclient import TestClient
from geopy.geocoders import BANFrance
from serving import served

from hmmkit import HmmkitError
from hmmkit_service.app import create_app, load_service
from support import SAMPLE_MODEL

BUILDING = "12 Mitchell Street, Brunswick VIC 3056"


@pytest.fixture(scope="module")
def client(reference):
    return TestClient(
        create_app(*load_service("au-address", str(reference), {"annotators": "clean"}))
    )


def test_search_speaks_addoks_protocol(client):
    answer = client.get(
        "/search/?q=12+mitchell+st+brun&limit=1&autocomplete=1&type=x", follow_redirects=False
    )
    [feature] = answer.json()["features"]
    assert (answer.json()["type"], feature["type"]) == ("FeatureCollection", "Feature")
    assert feature["geometry"] == {"type": "Point", "coordinates": [144.96, -37.76]}
    assert 0.5 < feature["properties"].pop("score") < 1
    assert feature["properties"] == {
        **{"label": BUILDING, "id": "P0", "type": "housenumber", "name": "12 Mitchell Street"},
        **{"housenumber": "12", "street": "Mitchell Street", "postcode": "3056"},
        **{"city": "Brunswick", "context": "VIC"},
    }
    assert client.get("/search?q=po+box+77").json()["features"][0]["geometry"] is None


def test_reverse_gives_the_nearest_first(client):
    features = client.get("/reverse/?lat=-37.7612&lon=144.96&limit=3").json()["features"]
    found = [[one["properties"][key] for one in features] for key in ("id", "distance", "score")]
    assert found[:2] == [["P1", "P2", "P0"], [22.2, 89.0, 133.4]]
    assert 1 > found[2][0] > found[2][1] > found[2][2] > 0
    assert client.get("/reverse?lat=-37.7612&lng=144.96").json()["features"] == features[:1]
    assert client.get("/reverse?lat=-37.7&lon=144.96&within=7000").json()["features"]


@pytest.mark.parametrize("path", ["/search?q=zzzz", "/search?q=", "/reverse?lat=-37.7&lon=144.96"])
def test_a_miss_is_an_empty_collection(client, path):
    assert client.get(path).json()["features"] == []


@pytest.mark.parametrize(
    ("path", "parameter"),
    [
        ("/search", "q"),
        ("/search?q=" + "a" * 201, "q"),
        ("/search?q=a&limit=101", "limit"),
        ("/search?q=a&limit=0", "limit"),
        ("/search?q=a&limit=few", "limit"),
        ("/reverse?lat=-37", "lon"),
        ("/reverse?lat=144&lon=-37", "lat"),
        ("/reverse?lat=nan&lon=144", "lat"),
        ("/reverse?lat=-37&lon=144&limit=101", "limit"),
    ],
)
def test_a_bad_parameter_is_named(client, path, parameter):
    answer = client.get(path)
    assert (answer.status_code, answer.json()["detail"].split(":")[0]) == (400, parameter)


def test_parse_also_matches_and_the_routes_are_described(client):
    row = client.post("/parse", json={"text": "12 mitchell st brunswick"}).json()
    assert row["match_id"] == "P0" and row["clean_address"]
    assert {"/search", "/reverse"} <= set(client.get("/openapi.json").json()["paths"])


def test_a_reference_needs_a_model_of_addresses_and_must_exist(reference):
    with pytest.raises(HmmkitError, match="no installed plugin can search"):
        load_service(SAMPLE_MODEL, str(reference), {})
    with pytest.raises(HmmkitError, match=r"absent\.index: no such file"):
        load_service("au-address", "absent.index", {})


@pytest.mark.slow
def test_geopy_is_answered_and_nothing_is_logged(reference):
    with served("--to", reference) as (process, client):
        coder = BANFrance(domain=f"127.0.0.1:{client.base_url.port}", scheme="http", proxies={})
        found = coder.geocode("12 mitchel st brunswick")  # within geopy's one second
        assert (found.address, found.latitude, found.longitude) == (BUILDING, -37.76, 144.96)
        assert coder.reverse((-37.7601, 144.96)).address == BUILDING
        assert len(coder.geocode("12 mitch", exactly_one=False, limit=3)) == 3
        assert coder.geocode("zzzz") is None
        process.send_signal(signal.SIGTERM)
        assert (process.wait(30), process.stderr.read()) == (0, "")


@pytest.mark.slow
def test_a_request_that_has_begun_is_finished_on_sigterm():
    body = b'{"text": "2 Heron St"}'
    head = b"POST /parse?a=b HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n"
    with served("--access-log") as (process, client):
        with socket.create_connection(("127.0.0.1", client.base_url.port), 30) as connection:
            connection.sendall(head + b"Content-Length: %d\r\n\r\n" % len(body))
            assert b"100 Continue" in connection.recv(1024)
            process.send_signal(signal.SIGTERM)
            time.sleep(0.5)
            connection.sendall(body)
            assert b'"street_name":"Heron"' in connection.makefile("rb").read()
        assert process.wait(30) == 0
        assert "POST /parse?a=b" in process.stderr.read()
