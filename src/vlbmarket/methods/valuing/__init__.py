"""How `water_value` and `learned_value` work out their curves. docs/values.md describes the method."""
