"""The commands sweep, classify, info, export and retry."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sweep.support import ENVIRONMENT, PREY, finished_chunks

import sweepkit as sk
from sweepkit._cli import COMMANDS, main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command that must succeed, in a folder with prey.toml, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    Path("prey.toml").write_text(PREY.to_toml())

    def command(line):
        status, shown = main(line.split()), capsys.readouterr()
        assert status == 0, shown.err
        return shown.out

    return command


def test_a_sweep_ends_with_a_table_and_can_be_repeated(run):
    line = "sweep prey.toml b=0.2:0.8:4 a=1:100:3:log d=0.5 y=0.1,0.3 x=0.4 -o out.zarr"
    for _ in range(2):
        rows = [row.split() for row in run(line).splitlines()]
        assert ["boundary_point", "x", "12", "50.0%"] in rows
        assert ["coexistence", "x,", "y", "12", "50.0%"] in rows
    axes = {"b": np.linspace(0.2, 0.8, 4), "a": [1, 10, 100], "y": [0.1, 0.3]}
    xr.testing.assert_equal(sk.open_store("out.zarr"), sk.sweep(PREY, axes, {"d": 0.5}, {"x": 0.4}))


def test_plot_draws_the_map(run):
    run("sweep prey.toml b=0.2:0.8:4 d=0.15:0.55:3 --plot map.png")
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_settings_and_outputs_are_passed_on(run):
    run(
        "sweep prey.toml b=0.8, -o out.zarr --tolerance 1e-8 --effort 3 --extinction-threshold 1e-9 "
        "--spectrum --outputs lyapunov_spectrum,period"
    )
    facts = json.loads(run("info out.zarr --json"))
    assert (facts["tolerance"], facts["effort"], facts["extinction_threshold"]) == (1e-8, 3, 1e-9)
    assert facts["outputs"] == ["regime", "period", "lyapunov_spectrum"]
    assert (facts["sizes"], facts["done"], facts["regimes"]) == ({"b": 1}, 1, {"coexistence": 1})


def test_samples_and_starts(run):
    run(
        "sweep prey.toml --samples 5 --method lhs a=1:2 b=0.4:4:log "
        "--starts 2 y=0.1:1 --start y=0 --seed 3 -o out.zarr"
    )
    table = sk.samples(5, {"a": (1, 2), "b": (0.4, 4)}, method="lhs", seed=3, log=["b"])
    starts = [{"y": 0}, *sk.random_starts(2, {"y": (0.1, 1)}, seed=3)]
    xr.testing.assert_equal(sk.open_store("out.zarr"), sk.sweep(PREY, table, initial=starts))


def test_a_table_from_a_spreadsheet(run):
    Path("sets.csv").write_text("My sets\n\n b ; x\n0,2;0,5\n0,9;0,25\n", encoding="utf-16")
    run("sweep prey.toml --table sets.csv a=2 -o out.zarr")
    table = pd.DataFrame({"b": [0.2, 0.9], "x": [0.5, 0.25]})
    xr.testing.assert_equal(sk.open_store("out.zarr"), sk.sweep(PREY, table, {"a": 2}))


def test_classify_prints_words_or_strict_json(run):
    assert run("classify prey.toml b=0.2").startswith("boundary_point")
    verdict = json.loads(run("classify prey.toml b=0.6 y=0.1 --json"), parse_constant=pytest.fail)
    assert (verdict["regime"], verdict["survivors"], verdict["period"]) == ("coexistence", ["x", "y"], None)
    assert verdict["final"] == pytest.approx({"x": 0.5, "y": 0.5})
    assert verdict["initial"] == {"x": 0.5, "y": 0.1}


def test_retry_follows_the_advice_of_the_summary(run):
    assert "sweepkit retry STORE --effort 0.001" in run("sweep lorenz rho=27,28 --effort 1e-4 -o out.zarr")
    assert "undecided\n" not in run("retry out.zarr --effort 1")
    assert "runs with effort 1\n" in run("info out.zarr")
    assert sk.summary("out.zarr").regimes == {"chaotic": 2}


def test_export_is_tidy_exact_and_blank_where_pending(run, undisturbed, monkeypatch):
    monkeypatch.setattr("sweepkit._sweep.export.RUNS_PER_WRITE", 50)
    sorted(finished_chunks(shutil.copytree(undisturbed, "out.zarr")))[-1].unlink()
    run("export out.zarr out.csv")
    table, ds = pd.read_csv("out.csv"), sk.open_store("out.zarr")
    assert list(table)[:3] == ["b", "d", "regime"]
    done, pending = table[:120], table[120:]
    assert list(done.regime) == list(np.where(done.b > done.d, "coexistence", "boundary_point"))
    assert list(done.survivors) == list(np.where(done.b > done.d, "x y", "x"))
    written = [row["final_y"] for row in csv.DictReader(Path("out.csv").read_text().splitlines())][:120]
    assert list(map(float, written)) == list(ds.final.sel(state="y").values.ravel()[:120])
    assert list(pending.regime) == ["pending"] * 50
    assert pending.iloc[:, 3:].isna().all(axis=None)
    run("export out.zarr comma.csv --decimal-comma")
    pd.testing.assert_frame_equal(pd.read_csv("comma.csv", sep=";", decimal=","), table)


def test_exported_text_stays_text_in_a_spreadsheet(run):
    labels = ["=1+1", "-x", "@home", "007", "1/2", "MARCH1", "true", "site 1", "größe"]
    sk.sweep(PREY, pd.DataFrame({"a": 1.0}, index=labels), store="out.zarr")
    run("export out.zarr out.csv")
    text = Path("out.csv").read_text("utf-8")
    assert text.startswith("\ufeffrun,a,regime")
    assert [row[0] for row in csv.reader(text.splitlines()[1:])] == [
        f"'{one}" for one in labels[:-2]
    ] + labels[-2:]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep prey.tom a=1,2", "prey.tom"),
        ("sweep prey.toml A=1:2:3", "did you mean 'a'"),
        ("sweep prey.toml a=1:2", "a=1:2:100"),
        ("sweep prey.toml a=0:1:0.1", "not the step"),
        ("sweep prey.toml a=0:1:1", "not the step"),
        ("sweep prey.toml a=0:1:1e12", "whole number"),
        ("sweep prey.toml a=0:1:5:log", "above 0"),
        ("sweep prey.toml a=1:2:3:4", "LOW:HIGH:COUNT"),
        ("sweep prey.toml a=1:1:3", "repeated"),
        ("sweep prey.toml a=1,,2", "not a number"),
        ("sweep prey.toml a=nan,1", "finite"),
        ("sweep prey.toml a=9**9**9", "not a number"),
        ("sweep prey.toml a = 1", "NAME=VALUE"),
        ("sweep prey.toml a=1,2 a=3", "twice"),
        ("sweep prey.toml x=-1:1:3", "negative"),
        ("sweep prey.toml a=1,2 --starts 4", "x=0.01:1"),
        ("sweep prey.toml a=1,2 --start b=1", "only states"),
        ("sweep prey.toml --samples 4", "interval"),
        ("sweep prey.toml --samples 4 a=1:2 b=1,2", "b=LOW:HIGH"),
        ("sweep prey.toml --table absent.csv", "absent.csv"),
        ("sweep prey.toml a=1,2 --plot map.bmp", "png"),
        ("sweep prey.toml a=1,2 -o map.png", "--plot map.png"),
        ("sweep prey.toml a=1,2 -o runs.csv", "sweepkit export"),
        ("sweep prey.toml --plot map.png", "something to sweep"),
        ("sweep prey.toml a=1,2 --workers 2 --threads 2", "only one"),
        ("sweep prey.toml a=1,2 --workers 0", "at least 1"),
        ("sweep prey.toml a=1,2 --scheduler-file absent/scheduler.json", "dask scheduler"),
        ("sweep prey.toml a=1,2 --efort 2", "--effort"),
        ("classify prey.toml a=1:2:3", "sweepkit sweep"),
        ("info absent.zarr", "no sweepkit store"),
        ("info prey.toml", "no sweepkit store"),
        ("retry absent.zarr", "no sweepkit store"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(line, message, run, capsys):
    assert main(line.split() + ["-o", "out.zarr"] * (line.startswith("sweep") and " -o " not in line)) != 0
    shown = capsys.readouterr()
    assert message in shown.err
    assert (shown.out, shown.err.count("\n")) == ("", 1)
    assert [path.name for path in Path().iterdir()] == ["prey.toml"]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.__name__)
def test_help_shows_examples(command, run):
    name = command.__name__.replace("_", "-")
    assert f"  sweepkit {name}" in run(f"{name} --help")


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "sympy", "rich"}),
        (["classify", "food_chain"], {"xarray", "pandas", "dask", "zarr"}),
    ],
)
def test_quick_commands_skip_slow_imports(words, unwanted):
    script = f"import sys; from sweepkit._cli import main; assert main({words}) == 0; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, text=True, check=True
    )
    assert not unwanted & set(done.stdout.splitlines()[-1].split())
