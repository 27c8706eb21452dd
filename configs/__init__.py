"""YAML for the frozen tasks and for the agents that train on them."""
