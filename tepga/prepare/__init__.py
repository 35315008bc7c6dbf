"""From a file's grid to the one that is planned: scaling, offers and notes on implausible values."""
