"""Results as tables: their columns, how runs fill them, and how they are written and read."""
