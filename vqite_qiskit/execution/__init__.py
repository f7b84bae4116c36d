"""The backends that run a measurement's circuits: simulators, Sampler primitives and IBM hardware."""
