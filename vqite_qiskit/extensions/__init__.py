"""Provides add-ons to the main loop, such as competing starts, the stall check and a path's error bars."""
