"""The algebra and the tuner, on arrays. Nothing here is public or imports MNE."""
