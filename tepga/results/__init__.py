"""The result, its findings and the checkpoint."""
