"""`python -m storagegym` is the `storagegym` command."""

from .scripts.cli import main

if __name__ == "__main__":
    main()
