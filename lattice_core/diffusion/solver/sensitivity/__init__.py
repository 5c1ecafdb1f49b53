"""How the signals change when the walls move. A fit descends on this."""
