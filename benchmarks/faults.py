"""The long fault run: 200 kills, ten of them in the migration of the first release's folder, with broker and InfluxDB restarts
and an unwritable journal. Takes a seed, and the number of kills.
"""

import sys
import tempfile
from pathlib import Path

from tests.fault_run import fault_run

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        seed = int(sys.argv[1]) if sys.argv[1:] else 1
        kills = int(sys.argv[2]) if sys.argv[2:] else 200
        found = fault_run(Path(scratch), seed, kills, release="5b54bb8")
    print({name: len(value) if isinstance(value, list) else value for name, value in found.items()})
    whole = found["accepted"] == found["journal"] == found["influx"] and not found["undelivered"]
    print("Each reading is in both stores once, and each alarm was delivered." if whole else "SOMETHING WAS LOST.")
    sys.exit(not whole)
