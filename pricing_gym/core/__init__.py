"""The plumbing that every market and policy shares."""
