"""The pricing strategies of DiMicco, Greenwald and Maes, and their tables reproduced."""
