"""Style, logo, lesson texts and sample files."""
