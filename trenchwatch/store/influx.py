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
from trenchwatch.site.times import FOREVER, SECOND
from trenchwatch.store.influx_errors import Unavailable, is_passing, query_error, write_error
from trenchwatch.store.queue import Point

SCHEMA = 1
# The measurement for channels that `readings` has no column left for.
MORE_READINGS = "more_readings"
Row = dict[str, Any]
_SECONDS_IN = {"h": 3600, "m": 60, "s": 1}
_IN_STRING = str.maketrans({'"': '\\"', "\\": "\\\\", "\r": " ", "\n": " "})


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


def login(url: str) -> tuple[str, str] | None:
    """The user and password in an address, as version 1 takes them."""
    parts = urlsplit(url)
    if not parts.username:
        return None
    return unquote(parts.username), unquote(parts.password or "")


def rows_of(series: list[dict[str, Any]]) -> list[Row]:
    """Each row by its columns' names, without the empty ones."""
    rows = []
    for one in series:
        for values in one.get("values", []):
            cells = zip(one["columns"], values, strict=True)
            rows.append({name: value for name, value in cells if value is not None})
    return rows


class Influx:
    def __init__(self, url: str, token: str | None = None, org: str | None = None) -> None:
        self.server, self.bucket = split_url(url)
        self._client = InfluxDBClient(self.server, token=token, org=org or "-", timeout=15_000, enable_gzip=True)
        if pair := login(url):
            encoded = b64encode(":".join(pair).encode()).decode()
            self._client.api_client.set_default_header("Authorization", f"Basic {encoded}")
        self._org = org
        self._version: str | None = None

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

    def _major_version(self) -> str:
        if self._version is None:
            version = self._call("GET", "/ping", {}).headers.get("X-Influxdb-Version", "")
            self._version = version.lstrip("v").partition(".")[0]
        return self._version

    def write(self, lines: list[str]) -> None:
        body = "\n".join(lines).encode()
        try:
            if self._major_version() == "1":
                self._write_version_1(body)
            else:
                self._client.write_api(SYNCHRONOUS).write(self.bucket, record=body, write_precision="ms")
        except ApiException as answer:
            error = write_error(answer.status, _text(answer))
            if isinstance(error, Unavailable):
                self._version = None
            raise error from None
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

    def _get(self, path: str, query: dict[str, str]) -> Any:
        return json.loads(self._call("GET", path, query).data)

    def _result(self, influxql: str) -> Any:
        return self._get("/query", {"db": self.bucket, "q": influxql, "epoch": "ms"})["results"][0]

    def query(self, influxql: str) -> list[dict[str, Any]]:
        """The series of one statement, with times in milliseconds."""
        try:
            result = self._result(influxql)
        except ApiException as error:
            raise query_error(_text(error)) from None
        except (HTTPError, OSError, ValueError, LookupError, TypeError) as error:
            raise Unavailable(f"{self.server} gave no usable answer ({type(error).__name__})") from None
        if "error" in result:
            raise query_error(result["error"])
        series: list[dict[str, Any]] = result.get("series", [])
        return series

    def retention(self) -> int | None:
        """For how many milliseconds a point is kept: FOREVER, or None if the server will not say.

        Version 2 and the hosted kinds answer SHOW RETENTION POLICIES with "for ever", whatever the truth.
        """
        readers = {"1": self._periods_of_version_1, "3": self._periods_of_version_3}
        try:
            periods = readers.get(self._major_version(), self._periods_of_bucket)()
        except ApiException as error:
            if is_passing(error.status):
                raise query_error(_text(error)) from None
            return None
        except (HTTPError, OSError) as error:
            raise Unavailable(f"{self.server} cannot be reached ({type(error).__name__})") from None
        except (ValueError, LookupError, TypeError, AttributeError):
            return None
        return min((period or FOREVER for period in periods), default=None)

    def _periods_of_version_1(self) -> list[int]:
        result = self._result(f"SHOW RETENTION POLICIES ON {identifier(self.bucket)}")
        return [_milliseconds(policy["duration"]) for policy in rows_of(result["series"]) if policy["default"]]

    def _periods_of_version_3(self) -> list[int]:
        sql = "SELECT database_name, retention_period_ns FROM system.databases"
        databases = self._get("/api/v3/query_sql", {"db": "_internal", "q": sql, "format": "json"})
        mine = [database for database in databases if database["database_name"] == self.bucket]
        return [(database.get("retention_period_ns") or 0) // 1_000_000 for database in mine]

    def _periods_of_bucket(self) -> list[int]:
        query = {"name": self.bucket}
        if self._org:
            is_an_id = re.fullmatch("[0-9a-f]{16}", self._org)
            query["orgID" if is_an_id else "org"] = self._org
        periods = []
        for bucket in self._get("/api/v2/buckets", query)["buckets"]:
            if bucket["name"] == self.bucket:
                periods += [rule["everySeconds"] * SECOND for rule in bucket["retentionRules"]] or [FOREVER]
        return periods

    def close(self) -> None:
        self._client.close()


def _milliseconds(duration: str) -> int:
    """Of a duration as version 1 prints it, such as 168h0m0s."""
    if not re.fullmatch(r"([\d.]+[hms])+", duration):
        raise ValueError(duration)
    parts = re.findall(r"([\d.]+)([hms])", duration)
    return round(sum(float(number) * _SECONDS_IN[unit] for number, unit in parts) * SECOND)


def _text(error: Any) -> str:
    body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
    return f"InfluxDB answered {error.status}: {body or error.reason}".strip()
