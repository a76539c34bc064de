"""The approximations that a fit may take. docs/shortcuts.md describes each."""

import numpy as np

from . import parameters

NAMES = (
    "approximate_neighbors",
    "blurred_basis",
    "dropped_affinities",
    "float32",
    "held_forces",
    "loose_tolerance",
    "rounded_rows",
    "tree_repulsion",
)


class Shortcuts:
    """The shortcuts that the user allows, and a record of those that a fit has taken."""

    def __init__(
        self, setting: bool | dict[str, bool] = True, taken: list[str] | None = None
    ) -> None:
        if isinstance(setting, bool | np.bool_):
            setting = dict.fromkeys(NAMES, setting)
        if not isinstance(setting, dict):
            raise ValueError(
                "shortcuts must be True, False or a dict such as {'float32': False}; "
                f"got {setting!r}."
            )
        for name, allowed in setting.items():
            parameters.one_of("A key of shortcuts", name, NAMES)
            parameters.one_of(f"shortcuts[{name!r}]", allowed, (True, False))
        self.setting = setting
        self.taken = [] if taken is None else taken

    def allows(self, name: str) -> bool:
        return bool(self.setting.get(name, True))

    def take(self, name: str) -> bool:
        """Tell whether the shortcut is allowed and, if it is, record it as taken."""
        if self.allows(name) and name not in self.taken:
            self.taken.append(name)
        return self.allows(name)
