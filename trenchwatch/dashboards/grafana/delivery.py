"""Getting dashboards into Grafana: as provisioning files, or through its HTTP API."""

import hashlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from trenchwatch.dashboards.grafana.boards import DATA_SOURCE_UID
from trenchwatch.site.errors import InputError
from trenchwatch.store.influx import login, split_url

Json = dict[str, Any]
_FINGERPRINT = "trenchwatchSecretFingerprint"


def _data_source(influx_url: str) -> Json:
    """Without its secret. As in the service, a login in the address is used in place of a token."""
    server, bucket = split_url(influx_url)
    source: Json = {
        "uid": DATA_SOURCE_UID,
        "name": "trenchwatch",
        "type": "influxdb",
        "access": "proxy",
        "url": server,
        "basicAuth": False,
        "jsonData": {"dbName": bucket, "httpMode": "POST", "timeInterval": "1s"},
    }
    if pair := login(influx_url):
        source["basicAuth"] = True
        source["basicAuthUser"] = pair[0]
    else:
        source["jsonData"]["httpHeaderName1"] = "Authorization"
    return source


def _secure(source: Json, secret: str) -> Json:
    if source["basicAuth"]:
        return {"basicAuthPassword": secret}
    return {"httpHeaderValue1": f"Token {secret}"}


def secret_variable(influx_url: str) -> str:
    """Grafana fills the secret in from its own environment, so that none goes in a file."""
    return "TRENCHWATCH_INFLUX_PASSWORD" if login(influx_url) else "TRENCHWATCH_INFLUX_TOKEN"


def write(folder: Path, dashboards: list[Json], influx_url: str) -> None:
    """Laid out to be mounted at /etc/grafana/provisioning. JSON is valid YAML, so that is what is written."""
    # In a provisioning file, a single $ starts the name of a variable.
    source = json.loads(json.dumps(_data_source(influx_url)).replace("$", "$$"))
    source["secureJsonData"] = _secure(source, "${" + secret_variable(influx_url) + "}")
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


def _fingerprint(source: Json, secret: str) -> str:
    """Grafana never gives a secret back, so this shows whether it has changed.

    Any user of Grafana can read it, so it is salted, slow to make, and short.
    """
    salt = json.dumps(source, sort_keys=True).encode()
    return hashlib.scrypt(secret.encode(), salt=salt, n=2**14, r=8, p=1, dklen=4).hex()


def _find(get: Callable[[str], Json], uid: str) -> Json | None:
    from grafana_client.client import GrafanaException

    try:
        return get(uid)
    except GrafanaException as error:
        if error.status_code != 404:
            raise
    return None


def _push_data_source(api: Any, source: Json, secret: str | None) -> bool:
    """True if it was saved. With no secret, Grafana keeps the one that it has."""
    stored = _find(api.datasource.get_datasource_by_uid, DATA_SOURCE_UID)
    known = stored or {}
    secure = _secure(source, secret) if secret else {}
    fingerprint = _fingerprint(source, secret) if secret else known.get("jsonData", {}).get(_FINGERPRINT, "")
    wanted = source | {"jsonData": source["jsonData"] | {_FINGERPRINT: fingerprint}}
    has_the_secret = all(known.get("secureJsonFields", {}).get(name) for name in secure)
    if _holds(stored, wanted) and has_the_secret:
        return False
    wanted["secureJsonData"] = secure
    if stored is None:
        api.datasource.create_datasource(wanted)
    else:
        api.datasource.update_datasource_by_uid(DATA_SOURCE_UID, wanted)
    return True


def _push_dashboard(api: Any, dashboard: Json) -> bool:
    """True if it was saved. It stays in whatever folder it has been moved to."""
    stored = _find(api.dashboard.get_dashboard, dashboard["uid"]) or {}
    if _holds(stored.get("dashboard"), dashboard):
        return False
    folder = stored.get("meta", {}).get("folderUid", "")
    api.dashboard.update_dashboard({"dashboard": dashboard, "folderUid": folder, "overwrite": True})
    return True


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

    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise InputError("--push must look like http://user:password@host:3000.")
    source = _data_source(influx_url)
    pair = login(influx_url)
    secret = pair[1] if pair else influx_token
    try:
        api = GrafanaApi.from_url(url, token or login(url))
        saved = _push_data_source(api, source, secret)
        yield f"Data source: {'saved' if saved else 'unchanged'}"
        for dashboard in dashboards:
            saved = _push_dashboard(api, dashboard)
            yield f"{dashboard['title']}: {'saved' if saved else 'unchanged'}"
    except GrafanaException as error:
        raise InputError(
            f"Grafana at {parts.hostname} answered {error.status_code or 'nothing'}. Check the address and the login."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"Grafana at {parts.hostname} cannot be reached ({type(error).__name__}).") from None
