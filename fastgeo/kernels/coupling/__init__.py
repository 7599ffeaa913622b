"""The integral over the ground of a transmitter's field times a receiver's, refined where either varies sharply."""
