"""One module a command. Each has `run`, and imports what is heavy only when it is called."""
