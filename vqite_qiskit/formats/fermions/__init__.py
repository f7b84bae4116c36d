"""Files of integrals and of fermion operators."""
