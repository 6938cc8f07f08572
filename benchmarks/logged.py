"""Long studies keep each fit as it ends, so that a new run goes on from the last."""

import json


def logged(trial, cases, log):
    """`trial(**case)` with its case, for each. Those in the file `log` are not run again."""
    lines = log.read_text().splitlines() if log and log.exists() else []
    known = [json.loads(line) for line in lines]
    rows = []
    for case in cases:
        row = next((each for each in known if case.items() <= each.items()), None)
        if row is None:
            row = case | trial(**case)
            if log:
                with log.open("a") as file:
                    print(json.dumps(row), file=file)
        rows.append(row)
    return rows
