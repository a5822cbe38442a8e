"""fsspec's drivers for object stores: their options, and their failures in our words."""

import errno
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

from hmmkit._base.errors import HmmkitError
from hmmkit._base.scalars import plain_value

StorageOptions: TypeAlias = Mapping[str, Any]


class StoreError(HmmkitError):
    """A failed request, perhaps caused by this machine's driver, credentials or network."""


class Driver(NamedTuple):
    package: str
    extra: str


S3, GCS, AZURE = Driver("s3fs", "s3"), Driver("gcsfs", "gcs"), Driver("adlfs", "azure")
MEMORY = Driver("fsspec", "s3")
DRIVERS = {"s3": S3, "s3a": S3, "gs": GCS, "gcs": GCS, "memory": MEMORY} | dict.fromkeys(
    ("az", "abfs", "abfss"), AZURE
)

_ALWAYS_TEXT = re.compile("key|secret|token|password|user|name|id$|account|project|profile", re.I)
_SECRET = re.compile("(key|key_id|secret|token|password|connection_string)$", re.I)
_UNKNOWN_OPTION = re.compile(r"unexpected keyword argument '(\w+)'")

_NO_BUCKET = re.compile(
    r"NoSuchBucket|ContainerNotFound|No such container|(bucket|container) does not exist", re.I
)
_CHECK_KEYS = "Check the credentials, in the environment or in storage_options"
# The first to match the names of the error's classes, its code or its first word gives the cause.
_CAUSES = {
    "InvalidObjectState|BlobArchived|BlobBeingRehydrated": (
        "the object is archived. Restore it from the store's archive tier, then run again"
    ),
    "Credential|ProfileNotFound": f"no usable credentials were found. {_CHECK_KEYS}",
    r"Permission|Authenticat|Forbidden|ExpiredToken|\b40[13]\b": (
        f"access is denied. {_CHECK_KEYS}, and that they may list, read and, for an output, write "
        "and delete here"
    ),
    "Timeout": "the store timed out. Check the network and the endpoint, then run again",
    "Connect": "the store cannot be reached. Check the network and the endpoint, then run again",
}


def checked_options(given: object) -> dict[str, Any]:
    """Convert text from YAML and --set to the booleans and numbers that drivers expect."""
    if not isinstance(given, Mapping):  # not shown, as it may be a secret
        raise HmmkitError("must be a mapping of the driver's options, such as {anon: true}.")
    return {str(key): _typed(str(key), value) for key, value in given.items()}


def secrets_in(options: Mapping[str, Any]) -> set[str]:
    """Pick the credentials out of storage options, or out of the environment."""
    found: set[str] = set()
    for key, value in options.items():
        if isinstance(value, Mapping):
            found |= secrets_in(value)
        elif isinstance(value, str) and value and _SECRET.search(key):
            found.add(value)
    return found


def _typed(key: str, value: object) -> object:
    if isinstance(value, Mapping):
        return checked_options(value)
    plain = plain_value(value) if isinstance(value, str) else value
    return plain if isinstance(plain, bool) or not _ALWAYS_TEXT.search(key) else value


@contextmanager
def connected(scheme: str, bucket: str, options: StorageOptions, name: object) -> Iterator[Any]:
    """Give the file system. A missing object raises FileNotFoundError, and all else our error."""
    try:
        import fsspec

        fsspec.get_filesystem_class(scheme)
    except ImportError:
        package, extra = DRIVERS[scheme]
        raise StoreError(
            f"{name}: {scheme}:// needs the package {package}. In hmmkit's folder, run "
            f"`pip install '.[{extra}]'`."
        ) from None
    try:
        # A cached listing would hide what workers and other runs have written since.
        fresh = {**options, "use_listings_cache": False}
        yield fsspec.url_to_fs(f"{scheme}://{bucket}", **fresh)[0]
    except Exception as error:
        if _NO_BUCKET.search(str(error)):
            problem = f"the bucket {bucket} does not exist. Check its name, or create it"
        elif isinstance(error, FileNotFoundError):
            raise FileNotFoundError(errno.ENOENT, "it went missing from the store") from None
        else:
            problem = _explained(error)
        raise StoreError(f"{name}: {problem}.") from None


def _explained(error: Exception) -> str:
    """A driver's own text can hold a key or a signed URL, so only the error's kind is shown."""
    if unknown := _UNKNOWN_OPTION.search(str(error)):
        return f"the driver has no option {unknown[1]!r}. Correct storage_options"
    response = getattr(error.__cause__, "response", None)
    code = response.get("Error", {}).get("Code") if isinstance(response, dict) else None
    code = code or getattr(error, "status_code", None) or getattr(error, "code", None)
    kinds = [kind.__name__ for kind in type(error).__mro__]
    # gcsfs gives a 403 as OSError("Forbidden: ..."), and Azure names its cause in `error_code`.
    first_word = re.split(r"\W", str(error), maxsplit=1)[0]
    signs = " ".join([*kinds, str(code), str(getattr(error, "error_code", "")), first_word])
    return next(
        (cause for pattern, cause in _CAUSES.items() if re.search(pattern, signs)),
        f"the request to the store failed ({code or type(error).__name__}). Check the URL and "
        "storage_options, or run again later",
    )
