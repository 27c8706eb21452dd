"""Calvano, Calzolari, Denicolò and Pastorello (2020): Q-learners who come to collude."""
