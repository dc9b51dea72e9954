"""The time and energy model, and every scheduling algorithm."""
