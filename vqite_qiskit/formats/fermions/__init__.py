"""Readers for files of molecular integrals and of fermion operators."""
