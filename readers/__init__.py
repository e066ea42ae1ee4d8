"""The scenario file, and the series and network cases that it names."""
