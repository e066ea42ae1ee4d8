"""The model: devices, network, disturbances and scenarios. No learning, no solver."""
