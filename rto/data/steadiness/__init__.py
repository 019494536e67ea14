"""The parts of the steady-state test, which `steady` puts together. Nothing here is public."""
