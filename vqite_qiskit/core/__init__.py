"""The loop, its settings and its endings."""
