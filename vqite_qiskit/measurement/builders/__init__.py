"""The choice of circuits, for each kind of plan."""
