"""How walkers move. Each kind of leg takes all of them through one stretch of time."""
