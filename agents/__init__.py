"""Training: the learners, their recipes, and the adapter for Stable-Baselines3."""
