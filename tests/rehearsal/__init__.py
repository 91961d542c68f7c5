"""Running the scripts against stand-ins that keep state, and also refuse, stall and fail."""
