"""`trenchwatch`, made to meet its kills at the worst moments: python -m tests.dying STATEMENT ARGUMENT...

It kills itself just before that statement of a migration, counted from 1. It also files its values many times a second.
"""

import os
import signal
import sys
from itertools import count

from trenchwatch.store import filing, journal, schema


def die_in_migration(statement):
    def migrate(db, place):
        numbers, begun = count(1), []

        def trace(sql):
            if "BEGIN" in sql:
                begun.append(sql)
            if begun and next(numbers) == statement:
                os.kill(os.getpid(), signal.SIGKILL)

        db.set_trace_callback(trace)
        schema.migrate(db, place)
        db.set_trace_callback(None)

    journal.migrate = migrate


if __name__ == "__main__":
    from trenchwatch.cli.main import main

    die_in_migration(int(sys.argv.pop(1)))
    filing.MOST_VALUES = 30
    main()
