"""Markets in play: the simulation, rivals, policy lookup, rollouts and evaluation."""
