"""The folder of something trained: a versioned JSON recipe, and arrays. Nothing is pickled."""

import json
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Array
from .errors import InputError
from .files import atomic, write_text
from .text import read_text

FORMAT, VERSION = "storagegym-run", 2
RECIPE, WEIGHTS, CHECKPOINT, CURVE = "recipe.json", "weights.npz", "checkpoint.npz", "curve.csv"


def write_recipe(folder: Path, recipe: Mapping[str, Any]) -> None:
    """Write the recipe, with the format's name and version."""
    try:
        text = json.dumps({"format": FORMAT, "version": VERSION, **recipe}, indent=2)
    except TypeError as error:
        raise InputError(f"{folder}: a run's options must be JSON values. {error}") from None
    write_text(folder / RECIPE, text + "\n")


def read_recipe(folder: Path) -> dict[str, Any]:
    """The recipe, without the format's name and version."""
    path = folder / RECIPE
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no {RECIPE}")
    try:
        recipe = json.loads(read_text(path).content)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}") from None
    if not isinstance(recipe, dict) or recipe.pop("format", None) != FORMAT:
        raise InputError(f"{path} is not a recipe: its format must be {FORMAT!r}")
    version = recipe.pop("version", None)
    if version not in (1, VERSION):
        raise InputError(
            f"{path} has version {version!r}, and this storagegym reads versions 1 to {VERSION}"
        )
    return {"scenario_version": 0} | recipe  # version 1 knew no other


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write named arrays atomically."""
    with atomic(path) as scratch:
        np.savez(scratch, allow_pickle=False, **arrays)


def read_arrays(path: Path) -> dict[str, Array]:
    """Read named arrays, and refuse any that would have to be unpickled."""
    if not path.is_file():
        raise InputError(f"{path} is missing. If training was interrupted, run its command again")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
            return dict(stored)
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged, or holds more than plain arrays: {error}") from None


def write_curve(folder: Path, curve: Array) -> None:
    """Write a row for each checkpoint so far: steps, CPU seconds and the validation cost."""
    rows = (f"{steps:.0f},{seconds:.1f},{cost!r}\n" for steps, seconds, cost in curve.tolist())
    write_text(folder / CURVE, "steps,cpu_seconds,validation_cost\n" + "".join(rows))


def read_curve(folder: Path) -> Array | None:
    """Those rows, or None if the folder no longer holds them."""
    with suppress(OSError, ValueError), warnings.catch_warnings(action="ignore"):
        curve = np.loadtxt(folder / CURVE, delimiter=",", skiprows=1, ndmin=2)
        if curve.shape[1] == 3 and np.isfinite(curve).all():
            return curve
    # Version 1 wrote them only when a run had finished.
    return read_arrays(folder / CHECKPOINT).get("curve") if (folder / CHECKPOINT).exists() else None
