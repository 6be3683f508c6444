"""Time whole bifurcation diagrams from the box alone, with a warm compile cache."""

import argparse
import json
import statistics
import time
from pathlib import Path

import sweepkit as sk

KEY = Path(__file__).parents[2] / "tests" / "data" / "bifurcations.json"


def main() -> None:
    rows = {row["id"]: row for row in json.loads(KEY.read_text())}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(rows), default=list(rows))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    print(f"{'diagram':22} {'seconds':>8} {'branches':>9} {'points':>7}   median of {options.repeats}")
    for row in map(rows.get, options.only):
        model = sk.Model(row["equations"], row["parameters"], row["initial"], populations=row["populations"])
        sk.classify(model)
        seconds = []
        for _ in range(options.repeats):
            began = time.perf_counter()
            found = sk.bifurcations(model, row["box"])
            seconds.append(time.perf_counter() - began)
        counts = f"{found.branches.branch.nunique():9} {len(found.points):7}"
        print(f"{row['id']:22} {statistics.median(seconds):8.1f} {counts}", flush=True)


if __name__ == "__main__":
    main()
