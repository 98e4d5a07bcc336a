"""An analysis plan, from its file to its fits."""
