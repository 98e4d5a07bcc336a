"""Arrays, pieces, replicates, the solver and the sandwich. Nothing here knows any method."""
