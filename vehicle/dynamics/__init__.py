"""What the car will do next, after Hsu and Chen (2012). Equation numbers are those of their paper."""
