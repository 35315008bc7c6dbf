"""What a system holds and what fails with nothing built, from a bounded amount of work and no compiled kernel."""
