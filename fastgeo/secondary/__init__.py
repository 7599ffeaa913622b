"""The field of ground that a transmitter magnetizes."""
