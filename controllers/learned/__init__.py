"""Trained agents as controllers. They need NumPy alone."""
