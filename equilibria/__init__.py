"""Where choices settle: rationing, fixed point, enumeration, certificate and score."""
