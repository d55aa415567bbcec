"""Taps in source code, read as its language means them. Nothing in a file is ever run.

`lexemes` splits the text, `macros` expands it, and `expressions` works out constants. A module in
`languages` finds the arrays, and `declarations` makes taps of them. `packages` writes source code.

The parsers are our own but for Python's. Users' files are fragments, with types and macros from headers that
are not at hand, and a whole-language parser either refuses those or skips what it cannot place.
"""
