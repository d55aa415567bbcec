"""Turns a result into what people read: the terminal summary, the HTML report and JUnit.

Start with `core_facts`, which holds all that a report can say. `highlights` and `datasheet` choose and word
the facts, and `summary`, `page` and `junit` lay them out.
"""
