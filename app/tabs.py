"""The page's tabs. Each is `build(visit)` in the module of its name, imported when first shown."""

TABS = {
    "image": "Image",
    "diffusion": "Diffusion",
    "line-shape": "Line shape",
    "k-space": "k-space",
    "lattice": "Lattice",
    "scanner": "Scanner",
    "learn": "Learn",
    "mystery": "Mystery",
    "files": "Files",
    "python": "Show as Python",
}
