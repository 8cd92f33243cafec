"""Getting dashboards into Grafana: as provisioning files, or through its HTTP API."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from trenchwatch.dashboards.grafana.boards import DATA_SOURCE_UID
from trenchwatch.site.errors import InputError
from trenchwatch.store.influx import split_url

Json = dict[str, Any]


def _data_source(influx_url: str) -> Json:
    server, bucket = split_url(influx_url)
    options = {"dbName": bucket, "httpMode": "POST", "httpHeaderName1": "Authorization", "timeInterval": "1s"}
    return {
        "uid": DATA_SOURCE_UID,
        "name": "trenchwatch",
        "type": "influxdb",
        "access": "proxy",
        "url": server,
        "jsonData": options,
    }


def write(folder: Path, dashboards: list[Json], influx_url: str) -> None:
    """Laid out to be mounted at /etc/grafana/provisioning. JSON is valid YAML, so that is what is written."""
    # Grafana fills the token in from its own environment, so no secret goes in a file.
    source = _data_source(influx_url) | {"secureJsonData": {"httpHeaderValue1": "Token ${TRENCHWATCH_INFLUX_TOKEN}"}}
    provider = {
        "name": "trenchwatch",
        "folder": "trenchwatch",
        "type": "file",
        "options": {"path": "/etc/grafana/provisioning/dashboards/trenchwatch"},
    }
    files = {
        "datasources/trenchwatch.yaml": {"apiVersion": 1, "datasources": [source]},
        "dashboards/trenchwatch.yaml": {"apiVersion": 1, "providers": [provider]},
        **{f"dashboards/trenchwatch/{dashboard['uid']}.json": dashboard for dashboard in dashboards},
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps(content, ensure_ascii=False, indent=1) + "\n", "utf-8")


def _holds(stored: Json | None, wanted: Json) -> bool:
    """Grafana adds keys of its own, such as `id` and `version`."""
    return stored is not None and all(
        stored.get(key) == value for key, value in wanted.items() if key not in ("id", "version")
    )


def push(
    url: str, token: str | None, dashboards: list[Json], influx_url: str, influx_token: str | None
) -> Iterator[str]:
    """Sends only what differs, and says what it did."""
    try:
        from grafana_client import GrafanaApi
        from grafana_client.client import GrafanaException
    except ImportError:
        raise InputError(
            "--push needs the grafana extra. In trenchwatch's folder, run: pip install '.[grafana]'"
        ) from None

    def find(get: Callable[[str], Json], uid: str) -> Json | None:
        try:
            return get(uid)
        except GrafanaException as error:
            if error.status_code != 404:
                raise
        return None

    parts, source = urlsplit(url), _data_source(influx_url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise InputError("--push must look like http://user:password@host:3000.")
    secret = {"secureJsonData": {"httpHeaderValue1": f"Token {influx_token}"}} if influx_token else {}
    try:
        api = GrafanaApi.from_url(
            url, token or (parts.username and (unquote(parts.username), unquote(parts.password or "")))
        )
        stored = find(api.datasource.get_datasource_by_uid, DATA_SOURCE_UID)
        same = _holds(stored, source) and (
            not secret or bool((stored or {}).get("secureJsonFields", {}).get("httpHeaderValue1"))
        )
        if stored is None:
            api.datasource.create_datasource(source | secret)
        elif not same:
            api.datasource.update_datasource_by_uid(DATA_SOURCE_UID, source | secret)
        yield f"Data source: {'unchanged' if same else 'saved'}"
        for dashboard in dashboards:
            stored = find(api.dashboard.get_dashboard, dashboard["uid"])
            if not (same := _holds(stored and stored["dashboard"], dashboard)):
                folder = (stored or {}).get("meta", {}).get("folderUid", "")
                api.dashboard.update_dashboard({"dashboard": dashboard, "folderUid": folder, "overwrite": True})
            yield f"{dashboard['title']}: {'unchanged' if same else 'saved'}"
    except GrafanaException as error:
        raise InputError(
            f"Grafana at {parts.hostname} answered {error.status_code or 'nothing'}. Check the address and the login."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"Grafana at {parts.hostname} cannot be reached ({type(error).__name__}).") from None
