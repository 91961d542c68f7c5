"""From samples at any times to series of equal steps without gaps."""
