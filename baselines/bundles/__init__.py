"""The algorithm of Kephart et al. for information bundles, and their results reproduced."""
