"""The tables and figures of the source texts, ours beside theirs."""
