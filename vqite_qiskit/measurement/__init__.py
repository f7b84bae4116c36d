"""What is measured: plans, their circuits, and counts turned into M, V and their errors."""
