import pytest
from model_checks import rates, refusal

import sweepkit as sk
from sweepkit._cli import main
from sweepkit._model.builtin import builtin_models

TEXT = """# Rößler would approve
title = "Logistic"
[equations]
"dx/dt" = "β·x·(1 - x/K)"
[parameters]
"β" = { value = 2, label = "Wachstum für x" }
K = "8/2"
[initial]
x = 1
[presets.crowded]
K = 0.5
[presets.late]
x = 3
"""


@pytest.fixture
def load(tmp_path):
    def load(content, name="model.toml", **keywords):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return sk.load_model(tmp_path / name, **keywords)

    return load


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_and_line_end(load, encoding, ending):
    model = load(TEXT.replace("\n", ending).encode(encoding))
    assert rates(model) == [1.5]
    assert model.labels == {"β": "Wachstum für x"}


def test_a_legacy_code_page_is_read_where_only_comments_depend_on_it(load):
    text = TEXT.replace("β", "r").replace("·", "*")
    assert rates(load(text.replace("für", "of").encode("cp1252"))) == [1.5]
    assert "line 6 is in an unknown code page" in refusal(load, text.encode("cp1252"))


@pytest.mark.parametrize("key", ["dx/dt", "x'", "d x/d t"])
def test_keys_need_no_quotes(load, key):
    assert load(TEXT.replace('"dx/dt"', key).replace('"β" =', "β =")) == load(TEXT)


def test_non_breaking_spaces_from_a_web_page(load):
    assert load(TEXT.replace(" =", "\N{NO-BREAK SPACE}=")) == load(TEXT)


def test_a_preset_sets_parameters_or_states(load):
    assert rates(load(TEXT, preset="crowded")) == [-2]
    assert load(TEXT, preset="late").initial == {"x": 3}
    assert load(TEXT, preset="default") == load(TEXT)
    assert "did you mean 'crowded'" in refusal(load, TEXT, preset="crowd")


def test_presets_keep_their_meaning_in_a_file_saved_from_a_preset(load):
    saved = load(TEXT, preset="crowded").to_toml()
    assert load(saved).parameters["K"] == 0.5
    assert rates(load(saved, preset="late")) == rates(load(TEXT, preset="late"))


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ('"β·x·(1 - x/K)"', "β*x", ["line 4", "in quotes"]),
        ('"β·x·(1 - x/K)"', "“x”", ["line 4", "straight quotes"]),
        ("x = 1\n", "x = .5\n", ["line 9", "0.5"]),
        ("x = 1\n", "x = 0,5\n", ["line 9", "0.5"]),
        ("x = 1\n", "x =\n", ["line 9", "missing"]),
        ("x = 1\n", "x = 1\nx = 2\n", ["line 10", "twice"]),
        ("x = 1\n", "x = nan\n", ["initial value of x", "finite"]),
        ("x = 1\n", "x = 1\npopulations = true\n", ["inside [initial]"]),
        ("[initial]", "forcing_period = 1\n[initial]", ["inside [parameters]"]),
        ("[equations]", "populations = True\n[equations]", ["write true"]),
        ("[parameters]", "[params]", ["did you mean 'parameters'"]),
        ('K = "8/2"', "", ["equation for x", "unknown name 'K'"]),
        (TEXT, "", ["no equations"]),
    ],
)
def test_a_slip_in_a_file_is_named(load, old, new, parts):
    message = refusal(load, TEXT.replace(old, new))
    assert all(part in message for part in ["model.toml", *parts]), message


@pytest.mark.parametrize(
    ("content", "part"),
    [
        (b"PK\x03\x04", "zip archive"),
        (bytes(100), "not text"),
        (b"#" * 3_000_000, "limit"),
        (b"a=" + b"[" * 9999, "nesting"),
    ],
    ids=["zip", "zeros", "huge", "deep"],
)
def test_a_file_that_is_no_model_is_refused(load, content, part):
    assert part in refusal(load, content)


def test_a_model_that_is_not_there(tmp_path):
    (tmp_path / "mine.toml").touch()
    assert "did you mean 'food_chain'" in refusal(sk.load_model, "foodchain")
    assert "mine.toml'?" in refusal(sk.load_model, tmp_path / "mine")
    assert "no model file" in refusal(sk.load_model, tmp_path / "lorenz.toml")
    assert "is a folder" in refusal(sk.load_model, tmp_path)
    assert "name or a path" in refusal(sk.load_model, 3)


def test_the_command_lists_every_built_in(capsys):
    assert main(["models"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.split("\n\n")[0].split("\n")] == [
        *builtin_models()
    ]


def test_the_command_shows_a_model(capsys):
    assert main(["models", "leslie_gower", "--preset", "chaotic"]) == 0
    output = capsys.readouterr().out
    assert "dz/dt = a10*z^2" in output
    assert "a4  = 8 " in output


@pytest.mark.parametrize("preset", [None, "period_4"])
def test_the_command_prints_a_file_to_start_from(preset, load, capsys):
    assert main(["models", "roessler", "--toml", *(["--preset", preset] if preset else [])]) == 0
    assert load(capsys.readouterr().out) == sk.load_model("roessler", preset)


@pytest.mark.parametrize("words", [["lorentz"], ["--toml"]])
def test_the_command_fails_in_one_line(words, capsys):
    assert main(["models", *words]) == 1
    assert capsys.readouterr().err.count("\n") == 1
