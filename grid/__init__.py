"""The model: devices, networks, disturbances and the scenario."""
