"""Stable-Baselines3 agents: adapters, recipes, training and saving."""
