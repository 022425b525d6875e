"""The parts that the Mesa model is made of."""
