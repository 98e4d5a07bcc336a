"""From arrays to estimates, with no pandas: the engine, the model and a file for each method."""
