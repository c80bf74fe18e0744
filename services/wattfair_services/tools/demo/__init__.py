"""A fast live market with generated neighbours, to try the console on."""
