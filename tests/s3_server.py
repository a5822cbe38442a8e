"""moto's S3 on loopback, behind a switch that watches and spoils requests."""

import logging
import threading
from typing import NamedTuple

import boto3
from moto.server import create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request as WsgiRequest
from werkzeug.wrappers import Response

KEY, SECRET, REGION = "dummy-key-id", "dummy-secret-word", "us-east-1"


class Request(NamedTuple):
    method: str
    path: str
    query: str
    range: str | None
    is_copy: bool


def refusal(status=500, code="InternalError"):
    """Like some real servers, it repeats the key."""
    body = f"<Error><Code>{code}</Code><Message>No, {KEY} {SECRET}</Message></Error>"
    return Response(body, status, content_type="application/xml")


class S3Server:
    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._app = create_backend_app("s3")
        self._server = make_server("127.0.0.1", 0, self._serve, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self._server.port}"
        self.client = boto3.client(
            "s3",
            endpoint_url=self.endpoint,
            region_name=REGION,
            aws_access_key_id=KEY,
            aws_secret_access_key=SECRET,
        )
        self.options = {
            "endpoint_url": self.endpoint,
            "key": KEY,
            "secret": SECRET,
            "client_kwargs": {"region_name": REGION},
            "config_kwargs": {"retries": {"total_max_attempts": 1}},
        }
        self.requests = []
        self.meddle = None  # given each request of hmmkit's; may give the response instead
        self._one_at_a_time = threading.Lock()  # moto's store is not safe for threads
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def stop(self):
        self._server.shutdown()

    def _serve(self, environ, start_response):
        raw = WsgiRequest(environ, populate_request=False)
        if "aiobotocore" in raw.headers.get("User-Agent", ""):
            copy, span = "X-Amz-Copy-Source" in raw.headers, raw.headers.get("Range")
            request = Request(raw.method, raw.path, raw.query_string.decode(), span, copy)
            self.requests.append(request)
            if self.meddle and (response := self.meddle(request)):
                raw.get_data()
                return response(environ, start_response)
        with self._one_at_a_time:
            return self._app(environ, start_response)

    def put(self, path, data):
        bucket, _, key = path.partition("/")
        self.client.put_object(Bucket=bucket, Key=key, Body=data)

    def get(self, path):
        bucket, _, key = path.partition("/")
        return self.client.get_object(Bucket=bucket, Key=key)["Body"].read()

    def names(self, path):
        bucket, _, prefix = path.partition("/")
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix)
        return [item["Key"][len(prefix) :] for page in pages for item in page.get("Contents", ())]

    def visible(self, path):
        """What a reader of this folder would see."""
        return {name: self.get(path + name) for name in self.names(path) if name[0] != "."}

    def unfinished_uploads(self, bucket):
        return self.client.list_multipart_uploads(Bucket=bucket).get("Uploads", [])
