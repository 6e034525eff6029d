"""How large a problem may be. Each limit is well above real use, and is checked before it costs time."""

FILE_BYTES = 1_000_000
TOML_NESTING = 8

STATES = 8
INPUTS = 8
VALUES = 256  # of an input
UNCERTAIN_PARAMETERS = 16
READINGS = 16
MEMORY = 16
DELAY_SAMPLES = 32
LAW_POWER = 8
TABLE_POINTS = 1_000
LAW_TABLE_POINTS = 32  # each is a signal of the law
MAGNITUDE = 1e30  # of a limit, so that float32 holds it
NARROWEST_RANGE = 1e-30

NESTING = 100
OPERATIONS = 100_000  # as written, in the whole file
OPERATIONS_TO_RUN = 50_000  # in a map that is searched. A longer one can still be read, and its certificate verified
ODE_OPERATIONS_TO_RUN = 6_000  # the closed-loop test evaluates an ODE some fifty times a sample
EXPANDED_SIZE = 1_000_000  # of one expression, with its definitions written out
EXPONENT = 10_000

DIGITS = 800  # the exact decimal of any double has fewer
LARGEST_POWER_OF_TEN = 308
SMALLEST_POWER_OF_TEN = -400
FOLDED_BITS = 4096  # a longer rational stays an expression
