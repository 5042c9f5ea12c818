"""Connectivity among the active vertices, as they are switched on and off (chapter VI)."""
