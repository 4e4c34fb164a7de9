"""Who pays and earns what in a run, and whether the run obeys the rules."""
