"""How drivers choose: the best response to a menu, and individual drivers in Mesa."""
