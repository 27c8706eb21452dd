"""`FastPPO`: SB3's PPO, collecting and learning in compiled kernels."""
