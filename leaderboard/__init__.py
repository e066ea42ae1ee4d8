"""Evaluation, bounds, statistics, reports and the papers' experiments."""
