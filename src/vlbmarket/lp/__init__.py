"""Linear programming without market words: compile once, solve often, and explore the optimal faces."""
