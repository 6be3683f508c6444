"""The scripts in experiments/ that redraw the five papers."""

import ast
import json
import re
import runpy
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import sweepkit as sk

ROOT = Path(__file__).parents[2]
EXPERIMENTS = ROOT / "experiments"
FIGURES = {"two_prey": 11, "scavenger": 9, "food_chain": 7, "leslie_gower": 16, "cannibalism": 9}
KEY = json.loads((ROOT / "tests/data/paper_thresholds.json").read_text(encoding="utf-8"))
PRINTED = tomllib.loads((EXPERIMENTS / "printed.toml").read_text(encoding="utf-8"))


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Run a script as `python` would, but without importing the libraries anew."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXPERIMENTS)

    def run(script, *arguments, name="__main__"):
        monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
        return runpy.run_path(str(EXPERIMENTS / f"{script}.py"), run_name=name)

    return run


@pytest.mark.parametrize("paper", FIGURES)
def test_quick_mode_draws_a_figure_of_the_paper_and_the_map(run, tmp_path, paper):
    script = run(paper, "--quick", "--dpi", 50)

    numbered = [name for name in script["figures"](2) if name.startswith("fig")]
    assert numbered == [f"fig{number:02}" for number in range(1, FIGURES[paper] + 1)]
    pictures = sorted((tmp_path / "figures").iterdir())
    assert pictures[0].name.startswith(f"{paper}_fig")
    assert pictures[-1].name == f"{paper}_map.png"
    for picture in pictures:
        coloured = np.ptp(imread(picture)[..., :3], axis=-1) > 0.2
        assert coloured.sum() > 20 or picture.stem == "leslie_gower_fig15"  # an orbit diagram is black


def test_one_figure_goes_to_a_chosen_folder_and_format(run, tmp_path):
    run("two_prey", "fig09", "--output", "a/b", "--format", "svg")
    (picture,) = (tmp_path / "a/b").iterdir()
    assert "m10 = 0.4" in picture.read_text(encoding="utf-8")


def test_an_unknown_figure_is_refused_before_any_is_drawn(run, tmp_path, capsys):
    with pytest.raises(SystemExit):
        run("scavenger", "fig01", "fig10")
    assert "no figure fig10; choose from fig01" in capsys.readouterr().err
    assert not (tmp_path / "figures").exists()


@pytest.mark.parametrize("script", [*FIGURES, "drawing", "compare_papers"])
def test_scripts_keep_to_the_public_names(script):
    text = (EXPERIMENTS / f"{script}.py").read_text(encoding="utf-8")
    assert "sweepkit._" not in text
    attributes = [node.attr for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Attribute)]
    assert not [name for name in attributes if name.startswith("_")]


def rows(table):
    return [line.strip("| ").split(" | ") for line in table.strip().splitlines()[2:]]


def table_on(page, paper):
    return re.search(f"<!-- {paper} -->(.*?)<!-- end -->", page.read_text(encoding="utf-8"), re.S)[1]


@pytest.mark.parametrize("paper", FIGURES)
def test_the_page_holds_what_the_script_computes(run, tmp_path, paper):
    page = tmp_path / "page.md"
    page.write_text(f"before\n<!-- {paper} -->\nstale\n<!-- end -->\nafter\n")
    run("compare_papers", paper, "--write", page)
    assert table_on(page, paper) == table_on(ROOT / "docs/papers.md", paper)
    assert page.read_text().startswith("before\n")
    assert page.read_text().endswith("\nafter\n")


@pytest.mark.parametrize("paper", FIGURES)
def test_the_pages_thresholds_match_the_answer_key(paper):
    claims = PRINTED[paper]["thresholds"]
    table = rows(table_on(ROOT / "docs/papers.md", paper))[: len(claims)]
    for claim, (_, _, computed, agree) in zip(claims, table, strict=True):
        where = (paper, claim["name"], claim["range"])
        (key,) = [row for row in KEY if (row["model"], row["parameter"], row["range"]) == where]
        assert key["paper"] == (float(claim["printed"]) if "printed" in claim else None)
        assert agree == ("yes" if key["agrees"] else "last digit" if key.get("near_miss") else "**no**")
        if key["value"] is None:
            assert computed.startswith("no change")
        else:
            assert float(computed) == pytest.approx(key["value"], rel=5e-6)
            changed = set(key["below"]["survivors"]) ^ set(key["above"]["survivors"])
            assert set(re.findall(r"\b[xyzXYZ]\b", claim["change"])) == changed


def test_the_food_chain_is_bistable_where_the_page_says():
    def survivors(w1, w9):
        starts = [{"y": 0.1, "z": 0.1}, {"y": 0.2, "z": 1e-8}]
        return [sk.classify("food_chain", {"w1": w1, "w9": w9}, start).survivors for start in starts]

    assert survivors(5, 20) == [("x", "y", "z"), ("x", "y")]
    assert survivors(3.4, 20) == [("x", "y", "z")] * 2
    assert survivors(5, 10) == [("x", "y")] * 2
