"""The front ends, which translate between a simulation and an RL library."""
