import datetime
import json
import logging
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from fastapi.testclient import TestClient
from typer.testing import CliRunner

import hmmkit
from hmmkit import Annotator, Findings, HmmkitError
from hmmkit._cli.app import app
from hmmkit_service import command, guards, parsing
from hmmkit_service.app import create_app, load_service
from hmmkit_service.server import bound_socket, checked_origins, host_names
from support import ADDRESSES, SAMPLE_MODEL

HELD, RELEASED = threading.Semaphore(0), threading.Event()


class Odd(Annotator):
    """Gives values that JSON lacks. It fails on one text, and waits on another."""

    def build(self, counts):
        def annotate(reading):
            texts = reading.tokens.texts.to_pylist()
            if "9 Secret St" in texts:
                raise KeyError(texts[0])
            if "wait" in texts:
                HELD.release()
                assert RELEASED.wait(30)
            odd = [{"day": datetime.date(2025, 3, 1), "ratio": float("nan")}] * len(texts)
            kind = pa.struct({"day": pa.date32(), "ratio": pa.float64()})
            return Findings(columns={"odd": pa.array(odd, kind)})

        return annotate


@pytest.fixture(scope="module")
def labeller():
    return hmmkit.load(annotators=["clean"])


@pytest.fixture(scope="module")
def client(labeller):
    return TestClient(create_app(labeller, hosts=["localhost", "::1"]), "http://localhost:8000")


@pytest.fixture(scope="module")
def odd_client():
    with TestClient(create_app(hmmkit.load(SAMPLE_MODEL, annotators=[Odd()]))) as client:
        yield client


@pytest.mark.parametrize("options", [{}, {"layout": "flat"}, {"columns": ["risk", "spans"]}])
def test_it_gives_what_label_does(client, labeller, options):
    texts = [*ADDRESSES * 10, "", None, 'Café "Ü" \\ \0']
    rows = labeller.label({"text": texts}, **options).to_pylist()
    assert client.post("/parse", json={"texts": texts, **options}).json() == rows
    assert client.post("/parse/", json={"text": texts[0], **options}).json() == rows[0]


def test_a_batch_of_none_and_a_body_of_any_content_type(client):
    assert client.post("/parse", json={"texts": []}).json() == []
    form = {"content-type": "application/x-www-form-urlencoded"}  # as `curl -d` says
    body = '{"text": "2 Heron St"}'.encode("utf-8-sig")
    assert (
        client.post("/parse", content=body, headers=form).json()["fields"]["street_number"] == "2"
    )


def test_a_grouper_sees_the_whole_batch():
    client = TestClient(create_app(*load_service("au-address", None, {"annotators": "dedupe"})))
    texts = [f"{n} Heron St Coburg VIC 3058" for n in (*range(1, 200), 1)]
    rows = client.post("/parse", json={"texts": texts}).json()
    assert [at for at, row in enumerate(rows) if row["duplicate"]] == [199]


def test_another_model_and_values_that_json_lacks(odd_client):
    answer = odd_client.post("/parse", json={"text": ADDRESSES[0]})
    assert answer.json()["labels"] == hmmkit.load(SAMPLE_MODEL).parse(ADDRESSES[0]).labels
    assert answer.json()["odd"] == {"day": "2025-03-01", "ratio": None}


@pytest.mark.parametrize(
    ("body", "status", "problem"),
    [
        (b"2 Heron St", 400, "Invalid JSON"),
        (b"", 400, "Invalid JSON"),
        (b'{"text": "\xff"}', 400, "Invalid JSON"),
        (b"[" * 10_000, 400, "Invalid JSON"),
        ({}, 400, "either text or texts"),
        ({"text": "a", "texts": ["b"]}, 400, "either text or texts"),
        ({"texts": ["a", 7]}, 400, "texts.1: Input should be a valid string"),
        ({"text": "a", "model": "other.hmm"}, 400, "model: Extra inputs"),
        ({"text": "a", "columns": ["rsik"]}, 400, "Did you mean 'risk'"),
        ({"texts": [""] * (parsing.MOST_TEXTS + 1)}, 413, "10,000 texts"),
        ({"texts": ["a", "b" * (parsing.MOST_CHARACTERS + 1)]}, 413, "Text 2 is over"),
        (b" " * (guards.MOST_BODY_BYTES + 1), 413, "4,194,304 bytes"),
        (iter([b" " * guards.MOST_BODY_BYTES, b" "]), 413, "4,194,304 bytes"),  # of no stated size
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_is_told_why(client, body, status, problem):
    answer = client.post("/parse", content=json.dumps(body) if isinstance(body, dict) else body)
    assert (answer.status_code, problem in answer.json()["detail"]) == (status, True)


def test_small_requests_pass_a_batch_and_too_many_batches_are_refused(odd_client, monkeypatch):
    monkeypatch.setattr(parsing, "MOST_BATCHES", 1)
    batch = {"texts": ["wait"] * 1_000}
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(odd_client.post, "/parse", json=batch)
        try:
            assert HELD.acquire(timeout=30)
            assert odd_client.post("/parse", json={"text": "2 Heron St"}).is_success
            assert odd_client.get("/health").json() == {"status": "ok"}
            assert odd_client.post("/parse", json=batch).status_code == 429
            assert not slow.done()
        finally:
            RELEASED.set()
    assert len(slow.result().json()) == 1_000


def test_a_failure_is_logged_without_the_text(odd_client, caplog):
    text = " ".join(["9", "Secret", "St"])
    with caplog.at_level(logging.ERROR):
        assert odd_client.post("/parse", json={"text": text}).status_code == 500
    assert "in annotate" in caplog.text and text not in caplog.text


def test_other_origins_are_allowed_only_when_named(client, labeller):
    shop = {"origin": "https://shop.example"}
    assert "access-control-allow-origin" not in client.get("/health", headers=shop).headers
    shared = TestClient(create_app(labeller, origins=checked_origins(["https://Shop.example/"])))
    asking = {
        "access-control-request-method": "POST",
        "access-control-request-headers": "content-type",
    }
    answer = shared.options("/parse", headers=shop | asking)
    assert answer.headers["access-control-allow-origin"] == shop["origin"]
    other = shared.get("/health", headers={"origin": "https://other.example"})
    assert "access-control-allow-origin" not in other.headers
    with pytest.raises(HmmkitError, match="give a scheme and a host"):
        checked_origins(["shop.example"])


def test_on_loopback_it_answers_only_to_its_own_names(client):
    assert client.get("/health", headers={"host": "[::1]:8000"}).is_success
    assert "--allow-host" in client.get("/health", headers={"host": "other.example"}).text
    with bound_socket("127.0.0.1", 0) as listener:
        assert {"localhost", "proxy.example"} <= {*host_names(listener, "", ["Proxy.example"])}
        assert "127.0.0.1" in host_names(listener, "", [])
        assert host_names(listener, "", ["*"]) is None


def test_the_api_is_described_and_no_page_loads_from_elsewhere(client):
    paths = client.get("/openapi.json").json()["paths"]
    assert set(paths) == {"/health", "/parse"}
    schema = paths["/parse"]["post"]["requestBody"]["content"]["application/json"]["schema"]
    assert {"text", "texts"} <= set(schema["properties"])
    assert [client.get(path).status_code for path in ("/docs", "/redoc", "/search")] == [404] * 3
    page = client.get("/")
    assert (
        "://" not in page.text and "default-src 'none'" in page.headers["content-security-policy"]
    )


def serve(*arguments):
    CliRunner().invoke(app, ["serve", *map(str, arguments)], catch_exceptions=False)


def test_what_stops_it_from_starting_is_named(monkeypatch):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(HmmkitError, match="--port"),
    ):
        serve("--port", taken.getsockname()[1])
    monkeypatch.setattr(command, "find_spec", lambda name: None)
    with pytest.raises(HmmkitError, match=r"hmmkit\[serve\]"):
        serve()
