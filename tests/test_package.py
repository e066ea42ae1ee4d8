"""The package's layout, its import, and its wheel."""

import ast
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import storagegym as sg

ROOT = Path(__file__).parents[1]
LAYERS = ["grid", "dispatch", "envs", "controllers", "agents", "leaderboard", "scripts"]


def python(*words, **options):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_package_list_is_complete():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for layer in LAYERS for path in (ROOT / layer).rglob("*.py")} | {ROOT}
    assert set(listed) == {".".join(("storagegym", *f.relative_to(ROOT).parts)) for f in folders}


def test_a_folder_imports_only_from_those_above_it():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / layer).rglob("*.py"):
            depth = len(path.relative_to(ROOT).parts)
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level == depth and node.module:
                    assert node.module.partition(".")[0] in LAYERS[: rank + 1], path


def test_importing_it_and_stepping_load_no_heavy_library(tmp_path):
    code = "import sys, gymnasium, storagegym; env = gymnasium.make('storagegym/Star-v0')\n"
    code += "env.reset(); env.step([0] * 5); print(*sys.modules)"
    loaded = set(python("-c", code, cwd=tmp_path).split())
    assert not loaded & {"torch", "cvxpy", "matplotlib", "ray", "pandas"}


def test_every_public_name_loads_and_is_described():
    assert all(getattr(sg, name).__doc__ for name in sg.__all__)


def test_the_wheel_runs_a_leaderboard_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    left_out = shutil.ignore_patterns(".*", "*.egg-info", "build", "runs", "results", "__pycache__")
    shutil.copytree(ROOT, source, ignore=left_out)
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, cwd=source)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), site, "zip")
    shutil.rmtree(source)
    assert {path.name for path in site.iterdir()} == {
        "storagegym",
        f"storagegym-{sg.__version__}.dist-info",
    }
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in python("-c", "import storagegym; print(storagegym.__file__)", **options)
    line = "-m storagegym leaderboard Reliability-v0 --policies myopic --episodes 5 --jobs 0"
    assert "myopic" in python(*line.split(), **options)
    assert "<style>" in (tmp_path / "results/Reliability-v0/report.html").read_text("utf-8")
