"""Running jobs in other processes, here or on Ray."""
