"""The long fault run: 50 kills, with broker and InfluxDB restarts and an unwritable journal. Takes a seed."""

import sys
import tempfile
from pathlib import Path

from tests.fault_run import fault_run

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = fault_run(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 1, kills=50)
    print({name: len(value) if isinstance(value, list) else value for name, value in found.items()})
    whole = found["accepted"] == found["journal"] == found["influx"] and not found["undelivered"]
    print("Each reading is in both stores once, and each alarm was delivered." if whole else "SOMETHING WAS LOST.")
    sys.exit(not whole)
