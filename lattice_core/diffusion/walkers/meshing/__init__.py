"""The fluid of one cell as finite volumes: an outline, graded sites, and their Voronoi cells."""
