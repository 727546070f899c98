"""Where a measurement goes, and what it says about the machine."""

import os
import platform
import re
from pathlib import Path

DATA = Path(__file__).parents[2] / "rsslib/book/data"


def hardware():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor() or platform.machine()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}"


def save(name, table):
    table.to_csv(DATA / f"{name}.csv", index=False, float_format="%.5g")
    print(table.drop(columns=["values", "hardware"], errors="ignore").to_string(index=False))
