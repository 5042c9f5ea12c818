"""Connectivity among the active vertices, as they are switched on and off (Duan's thesis, ch. VI)."""
