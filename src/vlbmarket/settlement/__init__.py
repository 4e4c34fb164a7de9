"""Who pays and earns what in a run."""
