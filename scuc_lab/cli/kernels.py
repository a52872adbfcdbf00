"""How the dashboard's server ends the kernels of tabs that have crashed."""

from __future__ import annotations

import time
from datetime import UTC, datetime
from typing import Any

from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager


class Kernels(AsyncMappingKernelManager):
    """Voila's kernels, changed so that a spare kernel's idle time counts from when a tab takes it.

    Voila hides a kernel from the check for idleness while it is spare, but lets its idle time run. One that had waited
    for long would be ended as soon as it was handed out, before its tab had connected.
    """

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.last_checked: dict[str, float] = {}

    async def cull_kernel_if_idle(self, kernel_id: str) -> None:
        now = time.monotonic()
        if now - self.last_checked.get(kernel_id, -float("inf")) > 2 * self.cull_interval:  # it was hidden
            kernel: Any = self.get_kernel(kernel_id)
            kernel.last_activity = datetime.now(UTC)
        self.last_checked[kernel_id] = now
        await super().cull_kernel_if_idle(kernel_id)
