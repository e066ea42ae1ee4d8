"""Readers for the files that users bring: cases, time series and scenario files."""
