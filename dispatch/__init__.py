"""The one-period problem and its solvers, and the problem over many periods."""
