"""Ranking policies: suites, jobs, statistics and stored results."""
