"""What serves one paper or thesis only. The core does not import it."""
