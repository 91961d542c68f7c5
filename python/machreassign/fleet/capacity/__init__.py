"""A capacity planner's questions, each answered by running the solver or the checker."""
