"""Where Linux states a container's limits."""

import contextlib
from pathlib import Path

ROOT = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def control_groups(controller: str) -> list[Path]:
    """Return the folders of this process's control group and of its ancestors, whose limits all
    apply.

    Version 2 keeps them under the root, and version 1 under a folder for each controller.
    """
    groups = {Path()}
    with contextlib.suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                groups |= {group, *group.parents}
    return [top / group for top in (ROOT, ROOT / controller) for group in sorted(groups)]
