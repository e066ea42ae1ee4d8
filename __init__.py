"""Gymnasium and PettingZoo environments for energy storage on DC power networks."""
