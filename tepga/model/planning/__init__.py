"""What is to be decided: the problem, its horizon, the candidates, their rules, and a plan."""
