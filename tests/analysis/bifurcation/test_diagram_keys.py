"""Points that others have solved, found from the box alone."""

import json
from pathlib import Path

import pytest

import sweepkit as sk

DATA = Path(__file__).parents[2] / "data"
DIAGRAMS = json.loads((DATA / "bifurcations.json").read_text())
PAPERS = json.loads((DATA / "paper_thresholds.json").read_text())
LOCAL = [row for row in PAPERS if row["value"] is not None and row["type"] != "other"]


def each(rows, quick):
    marks = {True: (), False: pytest.mark.slow}
    cases = [pytest.param(row, id=row["id"], marks=marks[row in quick]) for row in rows]
    return pytest.mark.parametrize("row", cases)


def matches(points, kind, place, accuracy):
    near = points.type == kind
    for name, value in place.items():
        near &= abs(points[name] / value - 1) < accuracy
    return points[near]


@each(DIAGRAMS, quick=[row for row in DIAGRAMS if len(row["box"]) == 1])
def test_published_diagrams(row):
    model = sk.Model(row["equations"], row["parameters"], row["initial"], populations=row["populations"])
    found = sk.bifurcations(model, row["box"])
    for point in row["points"]:
        assert len(matches(found.points, point["type"], point["at"], point["accuracy"])) == 1, (point, found)
    assert not found.warnings
    for _, branch in found.branches.groupby("branch"):
        for _, end in branch.iloc[[0, -1]].iterrows():
            assert end.point or any(end[name] in ends for name, ends in row["box"].items())


@each(LOCAL, quick=list({(row["model"], row["type"]): row for row in LOCAL}.values()))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_local_bifurcations_of_the_papers(row):
    model = sk.load_model(row["model"], preset=row["preset"])
    found = sk.bifurcations(model, {row["parameter"]: row["range"]}, row["set"])
    points = matches(found.points, row["type"], {row["parameter"]: row["value"]}, 1e-6)
    assert points.stable.any(), found
    if row["type"] == "hopf":
        assert points.criticality.item() == ("supercritical" if row["supercritical"] else "subcritical")
