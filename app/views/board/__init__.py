"""The phasing board, which the Image and Mystery tabs share."""
