"""Where the circuits run."""
