"""AC planning as a nonlinear program with relaxed binaries, solved from many starts."""
