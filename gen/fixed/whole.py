"""Division of whole numbers that rounds up. It stays exact where a float would not."""


def ceil_div(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def round_up(count: int, multiple: int) -> int:
    """The least multiple of `multiple` that is not under `count`."""
    return ceil_div(count, multiple) * multiple
