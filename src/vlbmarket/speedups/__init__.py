"""Ways to make a clearing smaller that leave its results as they are. `merit_order: full` turns them off."""
