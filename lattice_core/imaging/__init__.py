"""From S2 and S3 alone to phases, an image and a sharp structure."""
