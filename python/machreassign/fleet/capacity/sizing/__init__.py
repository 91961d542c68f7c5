"""Which machines of a catalogue to buy."""
