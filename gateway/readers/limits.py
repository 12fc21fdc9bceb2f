"""How large an input may be. Each limit is far above real use, and bounds the memory that reading takes."""

MAX_FILE_BYTES = 1024 * 2**20
MAX_PIPED_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_ARCHIVE_MEMBERS = 10_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 16_384
MAX_LINE_CHARACTERS = 4 * 2**20
MAX_KEPT_CHARACTERS = 256 * 2**20  # of all the cells in the columns that are used
MAX_FEATURE_CHARACTERS = 16 * 2**20
MAX_DEPTH = 100
MAX_XML_ELEMENTS = 50_000_000
MAX_COUNT = 1e10  # people at one place, or a capacity
