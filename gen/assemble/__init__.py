"""From designs to a datapath: chooses the core, quantizes the taps and sizes every word.

Start with `resolve`. It designs the filter once (`trial`), and then settles the word lengths (`wordlength`).
`fixing` sizes one filter, and `receiver` adds the radar stages that may follow it.
"""
