"""The commands, and what joins a study, its figures and the comparison with the paper into one workflow."""
