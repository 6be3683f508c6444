"""Compute what the five papers print, and print the tables of docs/papers.md or write them into it."""

import argparse
import re
import tomllib
from pathlib import Path

import sweepkit as sk

PRINTED = Path(__file__).with_name("printed.toml")
SCAN_POINTS = 32
ATTRACTORS = {
    "boundary_point": "equilibrium",
    "coexistence": "equilibrium",
    "periodic": "cycle",
    "chaotic": "chaos",
}
AGREEMENT = ["yes", "last digit", "**no**"]


def distance(printed, computed):
    """0 if `computed` rounds to `printed`, 1 if it is within one unit of the last digit, and otherwise 2."""
    if float(printed) == 0:
        return 0 if computed == 0 else 2
    units = abs(computed - float(printed)) * 10 ** len(printed.partition(".")[2])
    return (units > 0.5) + (units > 1)


def threshold_row(paper, claim):
    name, (low, high), printed = claim["name"], claim["range"], claim.get("printed")
    found = sk.thresholds(paper, name, (low, high), points=SCAN_POINTS)
    if found.attrs["undecided"]:
        raise SystemExit(f"{paper}: runs along {name} were undecided in {found.attrs['undecided']}.")
    if found.empty:
        computed, miss = f"no change from {low:g} to {high:g}", 2
    else:
        computed = ", ".join(f"{value:.6g}" for value in found["value"])
        miss = max(distance(printed, value) for value in found["value"]) if printed else 0
    return f"{name} at which {claim['change']}", printed or "in words", computed, AGREEMENT[miss]


def outcome_row(paper, claim):
    model, printed = sk.load_model(paper, preset=claim.get("preset", "default")), claim["printed"]
    start = dict(zip(model.states, claim["start"], strict=True)) if "start" in claim else None
    verdict = sk.classify(model, claim["set"], start)
    kind = ATTRACTORS.get(verdict.regime)
    if printed.startswith("(") and kind == "equilibrium":
        point = verdict.final.values()
        computed = f"({', '.join(f'{value:.4g}' for value in point)})"
        miss = max(map(distance, printed.strip("()").split(", "), point))
    else:
        computed = f"{kind} of {', '.join(verdict.survivors)}" if kind else verdict.regime
        miss = 0 if computed == printed or (kind and printed == "bounded") else 2

    where = [f"`{claim['preset']}`"] if "preset" in claim else []
    where += [f"{name} = {value:g}" for name, value in claim["set"].items()]
    where += [f"from {tuple(claim['start'])}"] if start else []
    return f"outcome: {', '.join(where) or 'default'}", printed, computed, AGREEMENT[miss]


def table(paper, claims):
    rows = [("", "printed", "computed", "agree"), ("---",) * 4]
    rows += [threshold_row(paper, claim) for claim in claims["thresholds"]]
    rows += [outcome_row(paper, claim) for claim in claims["outcomes"]]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def with_table(page, paper, text):
    """The page with `text` between the paper's two markers."""
    page, count = re.subn(f"(<!-- {paper} -->\n).*?(<!-- end -->)", rf"\1\n{text}\n\2", page, flags=re.S)
    if not count:
        raise SystemExit(f"The page needs the lines <!-- {paper} --> and <!-- end --> around its table.")
    return page


def main():
    claims = tomllib.loads(PRINTED.read_text(encoding="utf-8"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", help=f"by default {' '.join(claims)}")
    parser.add_argument(
        "--write", type=Path, metavar="PAGE", help="the page to update, such as docs/papers.md"
    )
    options = parser.parse_args()
    if unknown := [paper for paper in options.papers if paper not in claims]:
        parser.error(f"there is no paper {unknown[0]}; choose from {', '.join(claims)}")
    if options.write and not options.write.is_file():
        parser.error(f"there is no page {options.write}")

    for paper in options.papers or claims:
        text = table(paper, claims[paper])
        print(f"{paper}\n\n{text}", flush=True)
        if options.write:
            page = with_table(options.write.read_text(encoding="utf-8"), paper, text)
            options.write.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
