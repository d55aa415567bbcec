"""The largest inputs that Tapwright takes. Anything past them is refused before work starts."""

from typing import Literal, get_args

Lanes = Literal[1, 2, 4, 8, 16, 32]  # samples in an input beat
LANES: tuple[int, ...] = get_args(Lanes)

MAX_TAPS = 16_384
MAX_SOLVED_TAPS = 8_192  # for designers that solve a dense system
MAX_BANDS = 64
MAX_SEGMENTS = 1_024
MAX_NOTCHES = 32
MAX_MEASURED_POINTS = 65_536
MAX_FIT_POINTS = 1 << 23  # sets times frequencies in one least-squares fit
MAX_APERTURE_WAVELENGTHS = 2_048
MAX_SETS = 256
MAX_INPUT_BITS = 64
MAX_COEFFICIENT_BITS = 48
MAX_OUTPUT_BITS = 160
MAX_FRACTION_BITS = 256
MAX_BINS = 65_536
MAX_BIN_SPACING = 65_536
MAX_FIRST_SAMPLE = 1_000_000
MAX_RATE_CHANGE = 4_096
MAX_STAGES = 16
MAX_CASCADE_RATE_CHANGE = 16_384
MAX_CASCADE_SPAN = 1 << 20  # taps of the one filter that the stages equal
MAX_CIC_ORDER = 10
MAX_MIXER_CYCLES = 1_000_000  # a sample; past this, a float cannot place the alias to one step
MAX_CIC_LANES = 256
MAX_CHANNELS = 256
MAX_CLOCKS_PER_SAMPLE = 1_000_000_000
MAX_MULTIPLIERS = 4_096
AMPLE_CLOCKS = 16_384  # a sample; more would save no multiplier
MAX_PRODUCTS = 262_144
MAX_HISTORY_BITS = 1 << 27
MAX_NAME_LENGTH = 64
MAX_SPEC_BYTES = 1 << 20
MAX_TABLE_FILE_BYTES = 8 << 20
MAX_FILE_NUMBERS = 1 << 18
MAX_FILE_WORD_BITS = 64
MAX_FILE_ARRAYS = 1_000
MAX_FILE_NESTING = 64  # brackets, operators, macros and conditions, one inside another
MAX_SOURCE_TOKENS = 1 << 20  # with macros expanded
MAX_SOURCE_NUMBERS = 1 << 22  # in all the arrays that a source file's expressions make
MAX_MANIFEST_BYTES = 256 << 20
MAX_PULSE_SAMPLES = 1 << 24
MAX_CANCELLER_PULSES = 32
MAX_SCENE_PULSES = 16_384
MAX_SCENE_SAMPLES = 16_000_000
MAX_SEED = (1 << 63) - 1
MAX_SEEDS = 100_000
MAX_VERIFY_SAMPLES = 20_000_000
MAX_VERIFY_CLOCKS = 1_000_000_000  # of the noise, and of the other episodes: the bench counts in 32 bits
MAX_ENGINE_CLOCKS = 10_000_000_000  # of one pass through a core with more than ample clocks
