"""The numerical core. It sees arrays only, and every array has a replicate axis."""
