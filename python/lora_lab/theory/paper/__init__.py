"""What the paper has in closed form: the interference pattern, and its approximation of the rates."""
