"""The fixed-point iterations under `queue` and `curve`."""
