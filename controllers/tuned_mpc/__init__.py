"""Model predictive control that learns from training episodes."""
