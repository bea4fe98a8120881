"""Where the tests and benchmarks find other people's measurements, which we do not ship."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("REGRADE_TEST_DATA", ROOT.parent / "shared" / "data"))
