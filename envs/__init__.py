"""The built-in scenarios, the simulator, and its Gymnasium and PettingZoo environments."""
