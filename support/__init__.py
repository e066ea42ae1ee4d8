"""Errors, checks, files, run folders, compiling and workers. Nothing here knows of power."""
