"""What an operator offers: each mechanism is a function from a slot to a menu."""
