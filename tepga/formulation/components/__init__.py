"""One file for each asset: its set points, what they inject and cost, and what an outage lets them do."""
