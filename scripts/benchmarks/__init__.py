"""What `storagegym bench` measures. Each module has a `measure(effort)` that yields rows."""
