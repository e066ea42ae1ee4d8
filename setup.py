"""The repository's root is the package, which pyproject.toml has no rule for."""

from setuptools import find_packages, setup

setup(
    packages=["storagegym", *(f"storagegym.{name}" for name in find_packages())],
    script_name="setup.py",  # which keeps this file out of the package
)
