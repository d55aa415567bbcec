"""A kind of stage that Tapwright does not have, in the three files that any new kind takes.

A boxcar adds up each run of `decimate` samples of one channel. It is a CIC decimator of the first order.
"""
