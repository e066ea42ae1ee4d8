"""The PettingZoo environments: who owns, sees and earns what."""
