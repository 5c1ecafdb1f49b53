"""The tabs for students."""
