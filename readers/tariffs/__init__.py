"""Tariffs: rates of the Utility Rate Database, and those that are typed by hand."""
