"""Measuring a scan of two fluids, or a stored state."""
