"""Jobs on IBM hardware, under a cap and with recovery."""
