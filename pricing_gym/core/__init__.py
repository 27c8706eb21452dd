"""What a market or a policy is written with. It imports no other layer."""
