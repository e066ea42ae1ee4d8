"""Turning what a user hands over into a policy."""
