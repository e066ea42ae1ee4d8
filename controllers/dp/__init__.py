"""Dynamic programming on a grid of levels."""
