"""Stand-ins for InfluxDB 2 and 3. Each adds its version's limits and words to a real InfluxDB 1, which holds the data.

The words and statuses come from:
- Core: influxdata/influxdb, `influxdb3_server/src/http.rs` and `system_tables/databases.rs`, and its query tests.
- Hosted: the Cloud Serverless pages "Troubleshoot issues writing data" and "Limits", and influxdb_iox pull 7849.
- Version 2: `executeShowRetentionPoliciesStatement`, which gives "0s" for every bucket.
"""

import re
from datetime import UTC, datetime
from urllib.parse import parse_qsl, urlsplit

import httpx

from tests.servers import Gateway
from trenchwatch.site.times import MINUTE

CANNED_POLICY = {"columns": ["name", "duration", "default"], "values": [["autogen", "0s", True]]}


def time_of(line):
    return int(line.rpartition(" ")[2])


class Later(Gateway):
    """`period_s` is the retention period, 0 for ever. A token that is `write_only` can do nothing else."""

    version = "v2.7.11"

    def __init__(self, real, *, period_s=0, write_only=False, most_columns=500):
        super().__init__(self._answer)
        self.real, self.period_s, self.write_only, self.most_columns = real, period_s, write_only, most_columns
        self.url += "/trenchwatch"
        self.columns = {"time", "site", "instrument"}
        self._http = httpx.Client(base_url=real.server, trust_env=False)
        real.answer("CREATE DATABASE trenchwatch")

    def writes(self):
        return [request for request in self.requests if request["path"].startswith("/api/v2/write")]

    def _answer(self, request):
        address = urlsplit(request["path"])
        if address.path == "/ping":
            return 204, {}, ("X-Influxdb-Version", self.version)
        if address.path == "/api/v2/write":
            return self.write(request["body"].splitlines())
        if self.write_only:
            return 403, {"code": "forbidden"}
        if address.path == "/query":
            return self.query(dict(parse_qsl(address.query))["q"])
        return self.policy(address.path)

    def write(self, lines):
        self._http.post("/write?db=trenchwatch&precision=ms", content="\n".join(lines)).raise_for_status()
        return 204, {}

    def query(self, text):
        result = {"series": [CANNED_POLICY]} if text.startswith("SHOW RETENTION") else self.real.answer(text)
        return 200, {"results": [result]}

    def policy(self, path):
        if path != "/api/v2/buckets":
            return 404, {}
        rules = [{"type": "expire", "everySeconds": self.period_s}]
        return 200, {"buckets": [{"name": "trenchwatch", "retentionRules": rules}]}

    def has_room_for(self, lines):
        fields = {re.split(r"(?<!\\)[ =]", line)[3] for line in lines if line.startswith("readings,")}
        if len(self.columns | fields) > self.most_columns:
            return False
        self.columns |= fields
        return True


class Hosted(Later):
    """It takes no point from before `earliest`. Unless it `explains`, it does not say why."""

    version = "2"
    earliest = 0
    explains = True

    def write(self, lines):
        if not self.has_room_for(lines):
            message = f"couldn't create columns in table `readings`; limit is {self.most_columns}"
            return 400, {"code": "invalid", "message": message}
        good = [line for line in lines if time_of(line) >= self.earliest]
        if good:
            super().write(good)
        if good == lines:
            return 204, {}
        outcome = "partial write has occurred" if good else "no data written"
        bound = datetime.fromtimestamp(self.earliest / 1000, UTC).isoformat()
        why = f"data in table readings is outside of the retention period: minimum acceptable timestamp is {bound},"
        message = f"{outcome}, errors encountered on line(s): {why if self.explains else 'rejected'}"
        return 400, {"code": "invalid", "line": 1, "message": message}


class Core(Later):
    """Each table has a file for each ten minutes that hold data, and a query may open `most_files` of them."""

    version = "3.9.6"
    most_files = 432

    def __init__(self, real, **options):
        super().__init__(real, **options)
        self.files = set()

    def write(self, lines):
        if not self.has_room_for(lines):
            limit = f"Update to schema would exceed number of columns per table limit of {self.most_columns} columns"
            return 422, {"error": limit, "data": None}
        self.files |= {(line.partition(",")[0], time_of(line) // (10 * MINUTE)) for line in lines}
        return super().write(lines)

    def query(self, text):
        if text.startswith("SELECT") and self._files_opened_by(text) > self.most_files:
            return 500, f"External error: Query would scan {self.most_files} Parquet files, exceeding the file limit."
        return super().query(text)

    def _files_opened_by(self, text):
        table = re.search(r"FROM (\w+)", text)[1]
        start = max(map(int, re.findall(r"time >=? (-?\d+)ms", text)), default=0) // (10 * MINUTE)
        end = min(map(int, re.findall(r"time <=? (-?\d+)ms", text)), default=2**60) // (10 * MINUTE)
        return sum(name == table and start <= block <= end for name, block in self.files)

    def policy(self, path):
        if path != "/api/v3/query_sql":
            return 404, {}
        # A null is left out of its row.
        period = {"retention_period_ns": self.period_s * 10**9} if self.period_s else {}
        internal = {"database_name": "_internal", "retention_period_ns": 7 * 86_400 * 10**9}
        return 200, [internal, {"database_name": "trenchwatch", **period}]
