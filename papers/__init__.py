"""The five papers' numerical experiments, and their claims."""
