"""Trained agents, played by NumPy alone, and the parts that they are built from."""
