"""What tepga itself stores: studies, results and checkpoints, with their migrations."""
