"""The cap on CO2, which any linear engine meets once the right price is put on each tonne."""
