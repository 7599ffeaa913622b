"""The rock at points, from a history."""
