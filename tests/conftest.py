import atexit
import os
import signal
import tempfile

from hypothesis import HealthCheck, settings

# A shell starts background jobs with SIGINT ignored, and their children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["ZOCHECK_OFFLINE"] = "1"
_cache = tempfile.TemporaryDirectory(prefix="zocheck-tests-")
os.environ["ZOCHECK_CACHE"] = _cache.name
atexit.register(_cache.cleanup)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
