"""One trial, solved and screened. No layer above has an axis of replicates."""
