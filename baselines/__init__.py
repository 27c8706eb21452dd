"""The papers' algorithms, reference policies, trained agents and reproductions.

Nothing here is imported by name: policies come from `pricing_gym.make_policy`.
"""
