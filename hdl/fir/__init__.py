"""The blocks that carry out one filter's timetable."""
