"""The largest inputs accepted. Each is far above real use; past it comes a quick refusal."""

from jaxcal.errors import InputError

MAX_RUN_FILE_BYTES = 2**20
MAX_TEXT_BYTES = 2**28
MAX_BINARY_BYTES = 2**33
MAX_BEAM_TEXT_BYTES = 2**30
MAX_NSIDE = 8192
MAX_IMAGE_PIXELS = 2**23
MAX_CHANNELS = 2**21
MAX_COLUMNS = 1000
MAX_SAMPLES = 2**28
MAX_JOINED_SAMPLES = 2**33
MAX_SOURCES = 200
MAX_SKIES = 2000
# A fit at these needs under 8 GB. It costs more to infer the orders, the noise or the sky's errors.
MAX_SKY_BINS = 256_000
MAX_INFERRED_SKIES = 500
MAX_INFERRED_SKY_BINS = 64_000
MAX_REFLECTION_TERMS = 200
MAX_LAGS = 64


def check_limit(count: int, limit: int, what: str, owner: str) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise InputError(f"{owner}: {count:,} {what} is over the limit of {limit:,}")
