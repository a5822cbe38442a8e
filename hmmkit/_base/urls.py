"""An object, or a folder of them, in an object store."""

import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from hmmkit._base.drivers import AZURE, DRIVERS, GCS, S3, StorageOptions, StoreError, connected
from hmmkit._base.errors import HmmkitError

_VERSION_KEYS = ("ETag", "etag", "generation", "created")
_UPLOAD_PART_BYTES = 8 * 2**20
_MOST_UPLOAD_PARTS = 10_000
_PARTS_AT_ONCE = 4
_COPY_SECONDS = 900
_COPY_POLL_SECONDS = 0.5
STAGED_SUFFIX = ".staged"
_CONTENT_TYPES = {
    ".arrow": "application/vnd.apache.arrow.file",
    ".conllu": "text/plain; charset=utf-8",
    ".csv": "text/csv; charset=utf-8",
    ".gz": "application/gzip",
    ".htm": "text/html; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".json": "application/json",
    ".jsonl": "application/x-ndjson",
    ".parquet": "application/vnd.apache.parquet",
    ".tsv": "text/tab-separated-values; charset=utf-8",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def _uploads(store: Any, bucket: str, prefix: str) -> Iterator[dict[str, Any]]:
    """s3fs pages its listings of objects, but not those of unfinished uploads."""
    after: dict[str, str] = {}
    while True:
        page = store.call_s3("list_multipart_uploads", Bucket=bucket, Prefix=prefix, **after)
        yield from page.get("Uploads", ())
        if not page.get("IsTruncated"):
            return
        after = {name: page[f"Next{name}"] for name in ("KeyMarker", "UploadIdMarker")}


@dataclass(frozen=True, order=True)
class Url:
    """A URL with the methods of `Path` that we use. Its text never shows its storage options."""

    scheme: str
    key: str  # with the bucket, and no slash at either end
    options: StorageOptions = field(default_factory=dict, compare=False, repr=False)
    # Known once it has been listed or `seen`.
    size: int | None = field(default=None, compare=False)
    version: str | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"{self.scheme}://{self.key}"

    def __truediv__(self, name: str) -> "Url":
        return Url(self.scheme, f"{self.key}/{name}".lstrip("/"), self.options)

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(self.key.split("/")) if self.key else ()

    @property
    def parent(self) -> "Url":
        return Url(self.scheme, self.key.rpartition("/")[0], self.options)

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    def with_name(self, name: str) -> "Url":
        return self.parent / name

    def with_suffix(self, suffix: str) -> "Url":
        return self.with_name(self.stem + suffix)

    def absolute(self) -> "Url":
        return self

    def may_share_bucket(self, other: "Url") -> bool:
        """An Azure URL may name its account or leave it out, so only two named accounts differ."""
        (bucket, account), (other_bucket, other_account) = self._bucket(), other._bucket()
        same_account = account == other_account or not (account and other_account)
        same_store = DRIVERS.get(self.scheme) == DRIVERS.get(other.scheme)
        return same_store and bucket == other_bucket and same_account

    def _bucket(self) -> tuple[str, str]:
        """Split `container@account.dfs.core.windows.net`. Other buckets have no account."""
        bucket, _, host = self.key.partition("/")[0].partition("@")
        return bucket, host.partition(".")[0].lower()

    def _store(self) -> AbstractContextManager[Any]:
        return connected(self.scheme, self.key.partition("/")[0], self.options, self)

    def _described(self, details: dict[str, Any]) -> "Url":
        if details["type"] != "file":
            return Url(self.scheme, self.key, self.options)
        version = next(filter(None, map(details.get, _VERSION_KEYS)), None)
        version = version.timestamp() if version and hasattr(version, "timestamp") else version
        return Url(self.scheme, self.key, self.options, details["size"], str(version).strip('"'))

    def seen(self) -> "Url | None":
        """Look up the current size and version (a folder has neither). Return None if absent."""
        with suppress(FileNotFoundError), self._store() as store:
            found = self._described(store.info(str(self)))
            # Some tools mark a folder with an empty object of its name.
            is_marker = found.size == 0 and self.iterdir()
            return Url(self.scheme, self.key, self.options) if is_marker else found
        return None

    def exists(self) -> bool:
        return self.seen() is not None

    def is_file(self) -> bool:
        return (now := self.seen()) is not None and now.size is not None

    def is_dir(self) -> bool:
        return (now := self.seen()) is not None and now.size is None

    def iterdir(self) -> list["Url"]:
        with suppress(FileNotFoundError), self._store() as store:
            return self._inside(store, store.ls(str(self), detail=True))
        return []

    def files(self) -> list["Url"]:
        """List the objects below this folder, at any depth."""
        with suppress(FileNotFoundError), self._store() as store:
            return self._inside(store, store.find(str(self), detail=True).values())
        return []

    def _inside(self, store: Any, listing: Iterable[dict[str, Any]]) -> list["Url"]:
        start = len(store._strip_protocol(str(self))) + 1
        listed = [
            (self / name.rstrip("/"))._described(details)
            for details in listing
            # Consoles keep an empty object, NAME/, to show a folder.
            if (name := details["name"][start:]) and (details["type"], name[-1]) != ("file", "/")
        ]
        folders = {url.key for url in listed if url.size is None}
        folders |= {"/".join(url.parts[:at]) for url in listed for at in range(len(url.parts))}
        return [url for url in listed if url.size != 0 or url.key not in folders]

    def read_bytes(self, start: int = 0, end: int | None = None) -> bytes:
        with self._store() as store:
            span = {"start": start, "end": end} if end else {}
            return bytes(store.cat_file(str(self), **span))

    def write_bytes(self, data: bytes) -> None:
        with self._store() as store:
            store.pipe_file(str(self), data)

    def unlink(self, missing_ok: bool = True) -> None:
        with suppress(FileNotFoundError), self._store() as store:
            store.rm_file(str(self))

    def copy(self, target: "Url") -> None:
        """Copy within the store, without a download, and return once the copy is whole."""
        may_be_pending = DRIVERS[self.scheme] == AZURE
        replaced = target.seen() if may_be_pending else None
        with target._store() as store:
            store.cp_file(str(self), str(target))
        if may_be_pending:
            target._await_copy(self, replaced)

    def _await_copy(self, source: "Url", replaced: "Url | None") -> None:
        """adlfs only starts a copy, and Azure shows an empty blob until that is done."""
        size = (source.seen() or source).size
        deadline = time.monotonic() + _COPY_SECONDS
        while time.monotonic() < deadline:
            now = self.seen()
            if now and now.size == size and not (replaced and now.version == replaced.version):
                return
            time.sleep(_COPY_POLL_SECONDS)
        raise StoreError(f"{self}: the store did not finish copying it in time. Run again later.")

    def upload(self, file: Path) -> None:
        """Make this object from a local file. It appears whole or not at all."""
        try:
            with self._store() as store:
                store.put_file(str(file), str(self), **self._upload_options(file))
        except (KeyboardInterrupt, SystemExit):  # the driver aborts only after its own errors
            self.abort_uploads()
            raise

    def _upload_options(self, file: Path) -> dict[str, Any]:
        # A staged object passes its content type on to its published copy.
        suffix = PurePosixPath(self.name.removesuffix(STAGED_SUFFIX)).suffix.lower()
        content_type = _CONTENT_TYPES.get(suffix, "application/octet-stream")
        # Left to itself, s3fs would hold 500 MB.
        size = max(_UPLOAD_PART_BYTES, file.stat().st_size // _MOST_UPLOAD_PARTS + 1)
        by_driver: dict[object, dict[str, Any]] = {
            S3: {"ContentType": content_type, "chunksize": size, "max_concurrency": _PARTS_AT_ONCE},
            GCS: {"content_type": content_type},
            AZURE: {"content_settings": {"content_type": content_type}},
        }
        return by_driver.get(DRIVERS[self.scheme], {})

    @property
    def _is_s3(self) -> bool:
        return DRIVERS[self.scheme] == S3

    def check_writable(self) -> None:
        """Learn before the work whether the store will take an upload, leaving this object be."""
        if not self._is_s3:  # only S3 can start an upload and abort it
            probe = self.with_name(f".{self.name}.probe")
            with self._store() as store:
                store.pipe_file(str(probe), b"")
            with suppress(StoreError):
                probe.unlink()
            return
        with self._store() as store:
            bucket, key, _ = store.split_path(str(self))
            upload = store.call_s3("create_multipart_upload", Bucket=bucket, Key=key)["UploadId"]
            with suppress(OSError):
                store.call_s3("abort_multipart_upload", Bucket=bucket, Key=key, UploadId=upload)

    def abort_uploads(self) -> None:
        """Try to drop unfinished uploads to or below here. S3 alone keeps them for ever."""
        if not self._is_s3:
            return
        with suppress(HmmkitError, OSError), self._store() as store:
            bucket, key, _ = store.split_path(str(self))
            for upload in list(_uploads(store, bucket, key)):
                if not key or f"{upload['Key']}/".startswith(f"{key}/"):
                    named = {name: upload[name] for name in ("Key", "UploadId")}
                    store.call_s3("abort_multipart_upload", Bucket=bucket, **named)
