"""Resolve paths and URIs to Arrow file systems, and keep their credentials out of messages."""

import os
import re
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from pyarrow import fs

from carspark.basics.errors import InputError

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):/")
_USER = re.compile(r"(?<=://)([^/@:]*:[^@]*|[^/@]*)@")


def scheme(uri: str) -> str:
    """Return the scheme of a URI in lower case, or "" for a plain path."""
    found = _SCHEME.match(uri)
    return found[1].lower() if found else ""


def without_credentials(uri: str | os.PathLike[str]) -> str:
    """Return `uri` without the user, password and query, any of which may hold a secret."""
    uri = os.fspath(uri)
    if uri.lower().startswith("jdbc:"):
        return ":".join(uri.split(":")[:2])
    if scheme(uri) in ("", "file", "dbfs"):
        return uri
    user = _USER.search(uri)
    names_container = user and scheme(uri).startswith(("abfs", "wasb")) and ":" not in user[1]
    return _split_query(uri if names_container else _USER.sub("", uri, count=1))[0]


def scrubbed(message: object, uri: str) -> str:
    """Return the first line of another library's message, without the credentials in `uri`."""
    text = str(message).strip().partition("\n")[0].replace(uri, without_credentials(uri))
    user = _USER.search(uri)
    for secret in (user[1].partition(":")[2] if user else "", _split_query(uri)[1]):
        if secret:
            text = text.replace(secret, "***")
    return text[:400].rstrip(". ")


def filesystem(uri: str | os.PathLike[str]) -> tuple[fs.FileSystem, str]:
    """Return the file system that holds `uri`, and the path in it, which need not exist yet."""
    uri = os.fspath(uri)
    kind = scheme(uri)
    if kind in ("", "file", "dbfs"):
        return fs.LocalFileSystem(), _local_path(uri, kind)
    try:
        if kind in ("s3", "s3a", "s3n"):
            return _s3(uri.partition("://")[2])
        store, path = fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError, ImportError, ValueError) as error:
        raise InputError(
            f"Cannot reach {without_credentials(uri)} with pyarrow {pa.__version__}: "
            f"{scrubbed(error, uri)}."
        ) from None
    return store, path.rstrip("/")


def _split_query(uri: str) -> tuple[str, str]:
    """Split a URI from its query. A "?" starts one only before `name=value`; else it is a glob."""
    found = re.search(r"\?(?=\w+=)", uri)
    return (uri[: found.start()], uri[found.end() :]) if found else (uri, "")


def _local_path(uri: str, kind: str) -> str:
    path = uri
    if kind == "file":
        path = unquote(re.sub(r"(?i)^file:(//(localhost)?(?=/))?", "", uri))
        if os.name == "nt":
            path = path.lstrip("/")
    elif kind == "dbfs":
        path = "/" + uri[len("dbfs:") :].lstrip("/")
        mount = "/Volumes" if path.startswith("/Volumes/") else "/dbfs"
        if not os.path.isdir(mount):
            raise InputError(f"Cannot reach {uri}: {mount} is not mounted on this machine.")
        path = path if mount == "/Volumes" else mount + path
    return os.path.abspath(os.path.expanduser(path)).replace(os.sep, "/")


def _s3(rest: str) -> tuple[fs.FileSystem, str]:
    # Built by hand: older pyarrow ignores AWS_ENDPOINT_URL, and asks Amazon for the region.
    rest, query = _split_query(rest)
    settings = {
        name: unquote(value)
        for name, _, value in (pair.partition("=") for pair in query.split("&") if pair)
    }
    if unknown := settings.keys() - {"region", "scheme", "endpoint_override"}:
        raise ValueError(
            f"an S3 URI takes region, scheme and endpoint_override, not {min(unknown)}"
        )
    if user := _USER.search("://" + rest):
        key, _, secret = user[1].partition(":")
        settings.update(access_key=unquote(key), secret_key=unquote(secret))
        rest = rest[len(user[0]) :]
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if endpoint := settings.get("endpoint_override", endpoint):
        if "://" in endpoint:
            settings["scheme"] = urlsplit(endpoint).scheme
        settings["endpoint_override"] = endpoint.rpartition("://")[2].rstrip("/")
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        settings.setdefault("region", region or "us-east-1")
    elif "region" not in settings:
        settings["region"] = fs.resolve_s3_region(rest.partition("/")[0])
    return fs.S3FileSystem(**settings), rest.rstrip("/")
