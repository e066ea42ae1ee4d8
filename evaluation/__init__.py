"""Running a policy on a scenario's episodes, and the bounds that score it."""
