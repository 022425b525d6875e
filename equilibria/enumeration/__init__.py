"""All the equilibria of a menu, and the range of their scores."""
