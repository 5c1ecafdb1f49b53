"""The tabs, in their groups. Each is `build(visit)` in `tabs/<group>/<key>_tab.py`."""

GROUPS = {
    "Start": {"image": "Image"},
    "Theory": {
        "diffusion": "Diffusion",
        "line-shape": "Line shape",
        "k-space": "k-space",
        "sequences": "Sequences",
    },
    "Experiment": {"lattice": "Lattice", "scanner": "Scanner"},
    "Learning": {"learn": "Learn", "mystery": "Mystery"},
    "Your work": {"files": "Files", "python": "Show as Python"},
}
TABS = {key: title for group in GROUPS.values() for key, title in group.items()}

# Views that stand in for a tab in 3-D. Both are in `tabs/experiment/stand_ins.py`.
PLANAR_ONLY, SPATIAL_LATTICE = "planar-only", "spatial-lattice"
PLANAR_TABS = ("diffusion", "line-shape", "k-space", "scanner")


def module_of(tab: str) -> str:
    """The module of a tab, relative to this package. It is imported when the tab is first shown."""
    group = next(group for group, tabs in GROUPS.items() if tab in tabs)
    return f".tabs.{group}.{tab}_tab".lower().replace(" ", "_").replace("-", "_")
