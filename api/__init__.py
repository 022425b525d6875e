"""Test how a network of public EV fast chargers should be priced."""
