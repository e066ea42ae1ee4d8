"""The built-in scenarios. A builder's arguments are its environment's options."""
