"""Is a manager told of each failure in time, and left in peace when nothing is wrong? Exits with 1 if not."""

import argparse
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# Each job is one process on one core. NumPy reads this when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.alert_quality import quiet, report
from benchmarks.alert_quality.cases import Case, Outcome, case_named, failure_cases, quiet_cases, run_in_scratch


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.alert_quality", description=__doc__)
    parser.add_argument("--seeds", default="tune", help="any word: tune on some, and quote one that is new")
    parser.add_argument("--failures", type=int, default=560, help="80 cover each kind with each fault once")
    parser.add_argument("--weeks", type=int, default=100, help="quiet weeks, of trenches and pits in turn")
    parser.add_argument(
        "--outages", action="store_true", help="let a third of the dropouts last until they are silence"
    )
    parser.add_argument("--only", default="", metavar="TEXT", help="run only the cases with this in their name")
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    parser.add_argument("--case", type=case_named, help="run one case, such as tune-uplift-stuck-0, and keep its files")
    parser.add_argument("--folder", type=Path, help="where --case keeps them; otherwise a new temporary folder")
    return parser.parse_args()


def _run_one(case: Case, folder: Path | None) -> None:
    folder = folder or Path(tempfile.mkdtemp(prefix=f"{case.name}-"))
    folder.mkdir(parents=True, exist_ok=True)
    print(f"Files: {folder}")
    outcome = case.run(folder)
    print(outcome.story)
    print((folder / "messages.txt").read_text("utf-8"), end="")
    if "-quiet-" in case.name:
        print(f"{len(outcome.sms)} SMS to the manager in the week")
    else:
        print("\n".join(outcome.problems) or "Told in time, with no false all-clear")


def _run_all(cases: list[Case], jobs: int) -> list[Outcome]:
    if jobs == 1:
        return [run_in_scratch(case) for case in cases]
    with ProcessPoolExecutor(jobs) as pool:
        return list(pool.map(run_in_scratch, cases))


def main() -> int:
    arguments = _arguments()
    if arguments.case:
        _run_one(arguments.case, arguments.folder)
        return 0
    started = time.perf_counter()
    weeks = quiet_cases(arguments.seeds, arguments.weeks)
    if arguments.outages:
        weeks = [week._replace(longest_dropout=quiet.LONGEST_OUTAGE_READINGS) for week in weeks]
    parts = [
        (failure_cases(arguments.seeds, arguments.failures), report.report_failures),
        (weeks, report.report_weeks),
    ]
    verdicts = []
    for cases, print_report in parts:
        chosen: list[Case] = [case for case in cases if arguments.only in case.name]
        if chosen:
            verdicts.append(print_report(_run_all(chosen, arguments.jobs)))
    if not verdicts:
        sys.exit("No case was chosen.")
    print(f"Synthetic sites, seeds '{arguments.seeds}', {time.perf_counter() - started:.0f} s")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
