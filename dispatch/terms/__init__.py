"""The terms: each piece of physics or of money in one module."""
