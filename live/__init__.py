"""Running a policy on live measurements."""
