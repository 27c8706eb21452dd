"""The derivative followers of van Bragt, Somefun, Kutschinski and La Poutré (2002)."""
