"""The folder of something trained: a versioned JSON recipe, and arrays. Nothing is pickled."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .compiled import Array
from .errors import InputError
from .files import atomic, write_text
from .text import read_text

FORMAT, VERSION = "storagegym-run", 1
RECIPE, WEIGHTS = "recipe.json", "weights.npz"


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
    if version != VERSION:
        raise InputError(
            f"{path} has version {version!r}, and this storagegym reads version {VERSION}"
        )
    return recipe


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
