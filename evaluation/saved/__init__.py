"""Trained agents as policies. They need NumPy alone."""
