"""Lobo and Boyd's pricing policies, all on one Bayesian posterior."""
