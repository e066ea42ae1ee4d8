"""The model of many periods, and the forms in which planners solve it."""
