"""An affine policy over an uncertainty set: the tuned LP, its plain reference, and Monte Carlo."""
