"""Talking to InfluxDB 1, 2 or 3: line protocol in, InfluxQL out."""

import gzip
import json
import re
from base64 import b64encode
from functools import lru_cache
from typing import Any
from urllib.parse import unquote, urlsplit

from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from trenchwatch.site.errors import InputError
from trenchwatch.store.queue import Point

SCHEMA = 1
_IN_STRING = str.maketrans({'"': '\\"', "\\": "\\\\", "\r": " ", "\n": " "})


class Unavailable(Exception):
    """Trying again later may work."""


class Rejected(Exception):
    """InfluxDB will never take some line of this request."""


def stored_name(name: str) -> str:
    """Line protocol cannot carry a line break, or a backslash reliably. Those alone become %XX."""
    return re.sub(r"[\\\x00-\x1f]", lambda found: f"%{ord(found[0]):02X}", name)


@lru_cache(maxsize=100_000)
def escaped(name: str) -> str:
    return re.sub(r"([ ,=])", r"\\\1", stored_name(name))


def field(value: float | str) -> str:
    if isinstance(value, str):
        return '"' + value.translate(_IN_STRING) + '"'
    return repr(float(value))


def line(point: Point) -> str:
    measurement, tags, fields, time = point
    tag_set = "".join(f",{key}={escaped(value)}" for key, value in sorted(tags.items()))
    field_set = ",".join(f"{escaped(key)}={field(value)}" for key, value in fields.items())
    return f"{measurement}{tag_set} {field_set} {time}"


def literal(name: str) -> str:
    """A tag's value, as text inside InfluxQL."""
    return "'" + stored_name(name).replace("'", "\\'") + "'"


def identifier(name: str) -> str:
    return '"' + stored_name(name).replace('"', '\\"') + '"'


def split_url(url: str) -> tuple[str, str]:
    """The server's address without its password, and the bucket or database."""
    try:
        parts = urlsplit(url)
        prefix, _, bucket = parts.path.rstrip("/").rpartition("/")
        if parts.scheme in ("http", "https") and parts.hostname and bucket and parts.port != 0:
            return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{prefix}", unquote(bucket)
    except ValueError:
        pass
    raise InputError("--influx and --from-influx must look like http://host:8086/<bucket or database>.")


class Influx:
    def __init__(self, url: str, token: str | None = None, org: str | None = None) -> None:
        self.server, self.bucket = split_url(url)
        self._client = InfluxDBClient(self.server, token=token, org=org or "-", timeout=15_000, enable_gzip=True)
        parts = urlsplit(url)
        if parts.username:
            pair = f"{unquote(parts.username)}:{unquote(parts.password or '')}".encode()
            self._client.api_client.set_default_header("Authorization", "Basic " + b64encode(pair).decode())
        self._version_1: bool | None = None

    def _call(self, method: str, path: str, query: dict[str, str], body: bytes | None = None) -> Any:
        headers = {"Content-Type": "text/plain; charset=utf-8", "Accept": "application/json"}
        if body:
            body, headers["Content-Encoding"] = gzip.compress(body, 3), "gzip"
        return self._client.api_client.call_api(
            path,
            method,
            query_params=list(query.items()),
            header_params=headers,
            body=body or b"" if method == "POST" else None,
            _preload_content=False,
            _return_http_data_only=True,
        )

    def write(self, lines: list[str]) -> None:
        body = "\n".join(lines).encode()
        try:
            if self._version_1 is None:
                version = self._call("GET", "/ping", {}).headers.get("X-Influxdb-Version", "")
                self._version_1 = version.lstrip("v").startswith("1.")
            if self._version_1:
                self._write_version_1(body)
            else:
                self._client.write_api(SYNCHRONOUS).write(self.bucket, record=body, write_precision="ms")
        except ApiException as error:
            # Only these blame the data. A wrong token or a missing bucket can be put right.
            text = _text(error)
            about_data = re.search(r"partial write|unable to parse|pars(e|ing) (error|failed)|conflict", text)
            if error.status in (413, 422) or (error.status == 400 and about_data):
                raise Rejected(text) from None
            self._version_1 = None
            raise Unavailable(text) from None
        except (HTTPError, OSError) as error:
            raise Unavailable(f"{self.server} cannot be reached ({type(error).__name__})") from None

    def _write_version_1(self, body: bytes) -> None:
        try:
            self._call("POST", "/write", {"db": self.bucket, "precision": "ms"}, body).read()
        except ApiException as error:
            if error.status != 404:
                raise
            self._call("POST", "/query", {"q": f"CREATE DATABASE {identifier(self.bucket)}"}).read()
            self._call("POST", "/write", {"db": self.bucket, "precision": "ms"}, body).read()

    def query(self, influxql: str) -> list[dict[str, Any]]:
        """The series of one statement, with times in milliseconds."""
        try:
            answer = self._call("GET", "/query", {"db": self.bucket, "q": influxql, "epoch": "ms"})
            result = json.loads(answer.data)["results"][0]
        except ApiException as error:
            raise Unavailable(_text(error)) from None
        except (HTTPError, OSError, ValueError, KeyError) as error:
            raise Unavailable(f"{self.server} gave no usable answer ({type(error).__name__})") from None
        if "error" in result:
            raise Unavailable(result["error"])
        series: list[dict[str, Any]] = result.get("series", [])
        return series

    def close(self) -> None:
        self._client.close()


def _text(error: Any) -> str:
    body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
    return f"InfluxDB answered {error.status}: {body or error.reason}".strip()[:300]
