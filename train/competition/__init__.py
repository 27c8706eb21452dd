"""`compete`: sellers who all learn at once, and whether they collude."""
