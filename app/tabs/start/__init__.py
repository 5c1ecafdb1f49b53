"""The tab on which the page opens."""
