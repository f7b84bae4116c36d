"""The three things that a run can do: follow a path, search for a minimum, or read a known state."""
