"""Compile circuits for a chip, mitigate its readout errors, and rehearse a run under its simulated noise.

A **tile** is a group of the chip's qubits that holds one copy of the system. Several tiles run circuits side
by side. A **row** of a job has one circuit on each tile, and a **schedule** lists a measurement's rows.
"""
