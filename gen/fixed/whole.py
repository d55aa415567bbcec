"""Division of whole numbers that rounds up. It stays exact where a float would not."""


def ceil_div(dividend: int, divisor: int) -> int:
    """Divide, and round the quotient up.

    >>> ceil_div(16, 8), ceil_div(17, 8), ceil_div(-17, 8)
    (2, 3, -2)
    """
    return -(-dividend // divisor)


def round_up(count: int, multiple: int) -> int:
    """The least multiple of `multiple` that is not under `count`.

    >>> round_up(16, 8), round_up(17, 8)
    (16, 24)
    """
    return ceil_div(count, multiple) * multiple
