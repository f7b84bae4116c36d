"""The backends "exact" and "emulator" for long, shallow circuits, by their light cones."""
