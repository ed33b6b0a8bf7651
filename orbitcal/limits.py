"""The largest input that is read. Each limit is far above real use, and refused by name."""

KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30

# Files and archives.
MAX_FILE_BYTES = 2 * GIB
#: All that one input file unpacks to, over every member and level.
MAX_DECOMPRESSED_BYTES = 2 * GIB
#: Telemetry packs by 3 to 30 times. This catches a runaway archive long before the limit above.
MAX_COMPRESSION_RATIO = 200
#: An archive may unpack to this much, whatever its ratio.
RATIO_EXEMPT_BYTES = 64 * MIB
MAX_ARCHIVE_NESTING = 3
MAX_ARCHIVE_MEMBERS = 1_000_000

# Text and tables.
MAX_LINE_BYTES = MIB
MAX_TABLE_COLUMNS = 16_384
MAX_JSON_NESTING = 32

# Mission and job files.
MAX_SETTINGS_BYTES = MIB
MAX_YAML_NESTING = 32
#: Counted with aliases expanded, since a short file can alias its way to any size.
MAX_YAML_NODES = 200_000

# Frames.
#: Holds the longest CCSDS space packet, 65,542 bytes, with its outer headers.
MAX_FRAME_BYTES = 128 * KIB
MAX_SAMPLES_PER_PACKET = 16_384

# Orbits.
#: In low orbit, week-old elements are typically tens of km out, which is tens of nT.
DEFAULT_MAX_TLE_AGE_DAYS = 7.0


def format_bytes(size: int) -> str:
    """A size as messages give it, such as ``2 GiB``."""
    for unit, name in ((GIB, "GiB"), (MIB, "MiB"), (KIB, "KiB")):
        if size >= unit:
            return f"{size / unit:.4g} {name}"
    return f"{size} bytes"
