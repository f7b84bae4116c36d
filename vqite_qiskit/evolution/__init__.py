"""The loop, and the drivers that assemble it."""
