"""What the platforms' histories share: samples by name, and pods that take over from others."""
