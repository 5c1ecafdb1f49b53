"""The 2-D discretisation: finite elements on triangles that the walls cut."""
