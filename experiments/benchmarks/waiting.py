"""How long the command keeps a person waiting."""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from workloads import CHAOS, medians


def report(repeats: int, quick: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, fresh = Path(name), itertools.count()
        own_cache = {} if quick else {"SWEEPKIT_CACHE_DIR": str(folder / "cache")}

        def command(*words: str, **variables: str) -> None:
            environment = os.environ | own_cache | variables
            subprocess.run(
                [sys.executable, "-m", "sweepkit", *words], env=environment, check=True, capture_output=True
            )

        def new_model() -> None:
            path = folder / "model.toml"
            path.write_text(
                CHAOS.model.to_toml().replace("- a9", f"- 1.{next(fresh) + 1}*a9"), encoding="utf-8"
            )
            command("classify", str(path))

        contenders = {
            "--help": lambda: command("--help"),
            "classify, warm": lambda: command("classify", "food_chain"),
            "classify, a new model": new_model,
        }
        if not quick:
            contenders["classify, empty cache"] = lambda: command(
                "classify", "food_chain", SWEEPKIT_CACHE_DIR=str(folder / f"empty{next(fresh)}")
            )
        command("classify", "food_chain")
        print("Waiting for the command")
        for title, seconds in medians(contenders, repeats).items():
            print(f"  {title:24}{seconds:8.2f} s")
