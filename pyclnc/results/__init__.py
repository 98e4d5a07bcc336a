"""The frozen `Fit`, and all that is said or drawn about it."""
