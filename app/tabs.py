"""The page's tabs. Each is `build(visit)` in the module of its name, imported when first shown."""

GROUPS = {
    "Start": {"image": "Image"},
    "Theory": {"diffusion": "Diffusion", "line-shape": "Line shape", "k-space": "k-space"},
    "Experiment": {"lattice": "Lattice", "scanner": "Scanner"},
    "Learning": {"learn": "Learn", "mystery": "Mystery"},
    "Your work": {"files": "Files", "python": "Show as Python"},
}
TABS = {key: title for group in GROUPS.values() for key, title in group.items()}

# Views that stand in for a tab in 3-D. Both are in `views/spatial.py`.
PLANAR_ONLY, SPATIAL_LATTICE = "planar-only", "spatial-lattice"
PLANAR_TABS = ("diffusion", "line-shape", "k-space", "scanner")
