"""Circuits made for a chip: layout, tiles, readout mitigation and rehearsal."""
